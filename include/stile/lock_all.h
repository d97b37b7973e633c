/* Locks several mutexes at once, without deadlock. See stile_mutex_lock_all(3). */
#ifndef STILE_LOCK_ALL_H
#define STILE_LOCK_ALL_H

#include <stile/mutex.h>

STILE_BEGIN_DECLS

/*
 * The mutexes may come in any order, and more than once. The caller holds none of them, and holds
 * none while it waits or after a failure.
 */
STILE_API void stile_mutex_lock_all(stile_mutex_t *const *mutexes, size_t count);
STILE_API bool stile_mutex_try_lock_all(stile_mutex_t *const *mutexes, size_t count);
STILE_API int stile_mutex_lock_all_until(stile_mutex_t *const *mutexes, size_t count,
                                         const struct timespec *deadline);

/* Unlocks each distinct mutex once. The array must outlive the call. */
STILE_API void stile_mutex_unlock_all(stile_mutex_t *const *mutexes, size_t count);

STILE_END_DECLS

#endif
