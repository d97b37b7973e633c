/*
 * The balances on disk, in SQLite. For one thread at a time.
 *
 * A failure that leaves the ledger's contents in doubt ends the process: no reply could be
 * trusted, and the next start finds out what is there.
 */
#ifndef ATM_LEDGER_H
#define ATM_LEDGER_H

#include <stdbool.h>
#include <stdint.h>

struct ledger;

/*
 * Takes sole charge of the ledger at `path`, and calls `found` for each account. A missing or empty
 * file becomes a new ledger, and a NULL path gives one in memory. If the file is in use or is no
 * sound ledger of this version, leaves it untouched, says why and exits.
 */
struct ledger *ledger_open(const char *path,
                           void (*found)(const char *id, int64_t cents, void *context),
                           void *context);
void ledger_close(struct ledger *ledger);

/* Adds a balance to the next commit. */
void ledger_put(struct ledger *ledger, const char *id, int64_t cents);

/* True once all of those balances are on disk. False if there was no room: then none is. */
bool ledger_commit(struct ledger *ledger);

#endif
