/* The rows of a profile, gathered from each image as it ends. */
#ifndef STILE_DIAGNOSE_LEDGER_H
#define STILE_DIAGNOSE_LEDGER_H

#include "diagnose/describe.h"

/* Rows kept of locks, and as many of other objects. */
#define MAX_ROWS 2000

/* All zero is empty. */
struct ledger {
    ARRAY(json_t *) rows[2]; /* of other objects, then of locks; costliest first */
    size_t dropped;
};

/* Waits and holds that are still open count until `now`. */
void ledger_add(struct ledger *ledger, struct image *image, int64_t now);

/* Moves the rows to "locks" and "waits" in `report`, leaving the ledger empty. */
void ledger_report(struct ledger *ledger, json_t *report);

#endif
