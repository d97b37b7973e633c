/* Items for queues and channels: plain memory that the sender writes and the receiver frees. */
#ifndef MODEL_ITEMS_H
#define MODEL_ITEMS_H

#include "data.h"

static inline void *make_item(int number)
{
    int *item = calloc(1, sizeof *item);
    *item = number;
    return item;
}

/* Returns its number. An item that is delivered twice is freed twice. */
static inline int consume(void *item)
{
    int number = *(int *)item;
    free(item);
    return number;
}

#endif
