/* A bounded wait-free queue from one thread to one other. See stile_spsc_create(3). */
#ifndef STILE_SPSC_H
#define STILE_SPSC_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct stile_spsc stile_spsc_t;

/* Holds exactly `capacity` items. EINVAL if that is 0 or overflows; ENOMEM. */
STILE_API int stile_spsc_create(stile_spsc_t **out, size_t capacity);
STILE_API void stile_spsc_destroy(stile_spsc_t *queue);

/* A queue begins with two of these: the producer's, then the consumer's. */
struct stile_spsc_end_ {
    void **next __attribute__((aligned(128))); /* the slots from here to `limit` are this end's */
    void **limit;
    void **published __attribute__((aligned(128))); /* `next`, for the other end to read */
};

/* Moves `next` and `limit` of end 0 or 1 to a new run of slots. False if there is none. */
STILE_API bool stile_spsc_renew_(stile_spsc_t *queue, int end);

/* False only if the queue was full at some moment during the call. */
STILE_INLINE_ bool stile_spsc_try_push(stile_spsc_t *queue, void *item)
{
    struct stile_spsc_end_ *end = (struct stile_spsc_end_ *)(void *)queue;
    if (__builtin_expect(end->next == end->limit, 0) && !stile_spsc_renew_(queue, 0))
        return false;
    void **slot = end->next++;
    *slot = item;
    __atomic_store_n(&end->published, slot + 1, __ATOMIC_RELEASE);
    return true;
}

/* False only if the queue was empty at some moment during the call. */
STILE_INLINE_ bool stile_spsc_try_pop(stile_spsc_t *queue, void **item)
{
    struct stile_spsc_end_ *end = (struct stile_spsc_end_ *)(void *)queue + 1;
    if (__builtin_expect(end->next == end->limit, 0) && !stile_spsc_renew_(queue, 1))
        return false;
    void **slot = end->next++;
    *item = *slot;
    __atomic_store_n(&end->published, slot + 1, __ATOMIC_RELEASE);
    return true;
}

STILE_END_DECLS

#endif
