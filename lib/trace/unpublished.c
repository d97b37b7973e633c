#include "trace/unpublished.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "trace/next.h"
#include "trace/shake.h"

__thread struct new_objects stile__new;

void stile__note_first_use(uintptr_t address, bool is_global, uint32_t lock)
{
    uint32_t time = 0;
    for (unsigned i = 0; i < NEW_BLOCKS && !is_global; i++) {
        const struct new_block *block = &stile__new.blocks[i];
        if (address - block->start < block->size && block->time > time)
            time = block->time;
    }
    if (time)
        stile__new.locks[stile__new.lock_count++ % NEW_LOCKS] = (struct new_lock){lock, time};
}

static bool is_released_since(uint32_t lock, uint32_t time)
{
    return stile__new.released[lock % RELEASE_SLOTS] >= time;
}

/* When a lock that is in its first hold was made, or 0. */
static uint32_t time_made(uint32_t lock)
{
    for (unsigned i = 0; i < NEW_LOCKS; i++) {
        const struct new_lock *known = &stile__new.locks[i];
        if (known->lock == lock && !is_released_since(lock, known->time))
            return known->time;
    }
    return 0;
}

bool stile__is_unpublished(uint32_t held, uint32_t taken)
{
    uint32_t made = time_made(held);
    return made && !is_released_since(taken, made) && !time_made(taken);
}

static void *next_malloc, *next_calloc, *next_aligned_alloc, *next_posix_memalign,
    *next_pthread_create;

/* No smaller block has room for a pthread lock. */
static bool is_watched(size_t size)
{
    return size >= sizeof(pthread_mutex_t) && mode_is(TRACE_CHECK);
}

static void *noted(void *block, size_t size)
{
    note_new_block(block, size);
    return block;
}

STILE_API void *malloc(size_t size)
{
    __typeof__(malloc) *next = NEXT_FUNCTION(malloc);
    return is_watched(size) ? noted(next(size), size) : next(size);
}

STILE_API void *calloc(size_t count, size_t size)
{
    __typeof__(calloc) *next = NEXT_FUNCTION(calloc);
    return is_watched(count * size) ? noted(next(count, size), count * size) : next(count, size);
}

/* What C++ calls for an object that is aligned to a cache line. */
STILE_API void *aligned_alloc(size_t alignment, size_t size)
{
    void *block = NEXT_FUNCTION(aligned_alloc)(alignment, size);
    return is_watched(size) ? noted(block, size) : block;
}

STILE_API int posix_memalign(void **block, size_t alignment, size_t size)
{
    int error = NEXT_FUNCTION(posix_memalign)(block, alignment, size);
    if (!error && is_watched(size))
        note_new_block(*block, size);
    return error;
}

/* The new thread may be given anything. */
STILE_API int pthread_create(pthread_t *thread, const pthread_attr_t *attributes,
                             void *(*routine)(void *), void *arg)
{
    memset(stile__new.blocks, 0, sizeof stile__new.blocks);
    memset(stile__new.locks, 0, sizeof stile__new.locks);
    __typeof__(pthread_create) *create = NEXT_FUNCTION(pthread_create);
    return stile__shaking ? stile__shaken_create(create, thread, attributes, routine, arg, CALLER)
                          : create(thread, attributes, routine, arg);
}

__attribute__((constructor)) static void find_next(void)
{
    NEXT_FUNCTION(malloc);
    NEXT_FUNCTION(calloc);
    NEXT_FUNCTION(aligned_alloc);
    NEXT_FUNCTION(posix_memalign);
    NEXT_FUNCTION(pthread_create);
}
