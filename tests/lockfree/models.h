/* Sequential specifications of the containers. */
#ifndef STILE_TESTS_MODELS_H
#define STILE_TESTS_MODELS_H

#include "lockfree/history.h"

enum verb {
    PUSH,          /* argument */
    POP,           /* gives result */
    INSERT,        /* key, argument */
    PUT,           /* key, argument */
    GET,           /* key; gives result */
    REMOVE,        /* key; gives result */
    GET_OR_INSERT, /* key, argument; gives result */
    REPLACE,       /* key, argument, expected; gives an error as its result */
    REMOVE_IF,     /* key, expected */

    /* The ordered map's own. Each gives entry_number() as its result. */
    FLOOR,   /* key */
    CEILING, /* key */
    LAST,
    FIRST,
    POP_FIRST,
};

static inline uintptr_t entry_number(uintptr_t key, uintptr_t value)
{
    return key << 32 | value;
}

/* A sequence, oldest first; or a map from each key below `capacity` to its value plus one. */
struct contents {
    size_t capacity;
    size_t count;
    uintptr_t items[];
};

perform_t fifo_perform;
perform_t lifo_perform;
perform_t map_perform;

/* Empty contents, for the caller to free. */
struct contents *contents_new(size_t capacity);
struct model model_of(perform_t *perform, const struct contents *initial);

#endif
