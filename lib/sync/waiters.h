/*
 * A queue of waiting threads, in order of priority and then of age: a ring of nodes on their
 * stacks, known by its first. NULL is the empty queue. The user supplies the lock.
 */
#ifndef STILE_SYNC_WAITERS_H
#define STILE_SYNC_WAITERS_H

#include <stddef.h>

typedef struct stile_waiter_ {
    struct stile_waiter_ *next, *prev; /* `next` is NULL once it has been removed */
    int priority;
} waiter_t;

static inline void waiters_add(waiter_t **first, waiter_t *self)
{
    if (!*first) {
        *first = self->next = self->prev = self;
        return;
    }
    waiter_t *prev = (*first)->prev;
    if ((*first)->priority < self->priority)
        *first = self;
    else
        while (prev->priority < self->priority)
            prev = prev->prev;
    self->prev = prev;
    self->next = prev->next;
    self->next->prev = self;
    prev->next = self;
}

static inline void waiters_remove(waiter_t **first, waiter_t *waiter)
{
    waiter->prev->next = waiter->next;
    waiter->next->prev = waiter->prev;
    if (*first == waiter)
        *first = waiter->next == waiter ? NULL : waiter->next;
    waiter->next = NULL;
}

/* NULL after the last. */
static inline waiter_t *waiters_next(const waiter_t *first, const waiter_t *waiter)
{
    return waiter->next == first ? NULL : waiter->next;
}

#endif
