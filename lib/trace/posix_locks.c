#include "posix/mutex.h"
#include "posix/next.h"
#include "posix/rwlock.h"
#include "posix/spin.h"
#include "trace/posix.h"

/* In glibc's kind. It marks every robust mutex so. */
#define KIND_PROCESS_SHARED 128U

struct object stile__mutex_object(pthread_mutex_t *object)
{
    struct posix_mutex *mutex = as_mutex(object);
    if (likely(!mutex_is_forwarded(mutex)))
        return (struct object){object, &mutex->tag, KIND_MUTEX, false};
    bool shared = load(&mutex->kind, RELAXED) & KIND_PROCESS_SHARED;
    return (struct object){object, NULL, KIND_MUTEX, shared};
}

static int lock_mutex(pthread_mutex_t *mutex, struct request request)
{
    if (request.patience == OBSERVE_FOREVER)
        return stile__posix_mutex_lock(mutex);
    if (request.patience == OBSERVE_TRY)
        return stile__posix_mutex_trylock(mutex);
    return stile__posix_mutex_clocklock(mutex, request.clock, request.at);
}

static bool knows_its_owner(const struct posix_mutex *mutex)
{
    uint32_t type = load(&mutex->kind, RELAXED) & KIND_TYPE;
    return type == PTHREAD_MUTEX_RECURSIVE || type == PTHREAD_MUTEX_ERRORCHECK;
}

static bool is_mine(const struct posix_mutex *mutex)
{
    return load(&mutex->owner, RELAXED) == thread_id();
}

static int lock_again(struct call *call, struct request request)
{
    int error = lock_mutex(call->object.address, request);
    if (!error && mode_is(TRACE_PROFILE)) {
        store(&call->lock->writes, call->lock->writes + 1, RELAXED);
        call->lock->counted++;
    }
    return error;
}

int stile__traced_mutex_lock(pthread_mutex_t *object, struct request request, uintptr_t pc,
                             uintptr_t sp)
{
    struct posix_mutex *mutex = as_mutex(object);
    struct call call = call_for(stile__mutex_object(object), request, pc, sp);
    if (!call_begin(&call))
        return lock_mutex(object, request);
    if (knows_its_owner(mutex) && is_mine(mutex))
        return lock_again(&call, request);

    /* Only a failed try shows for certain that the call waits. It must not jump the queue. */
    int error = EBUSY;
    if (request.patience == OBSERVE_TRY || mutex_is_forwarded(mutex) ||
        !clock_is_supported(request.clock))
        stile__call_may_block(&call, load(&mutex->owner, RELAXED) != 0);
    else if (handoff_is_pending(&mutex->hints) || (error = stile__posix_mutex_trylock(object)) != 0)
        stile__call_blocks(&call, 0);
    if (error)
        error = lock_mutex(object, request);
    stile__call_end(&call, outcome_of(error));
    return error;
}

/* Whether unlocking will neither fail nor only undo a recursion. */
static bool unlock_frees(const struct posix_mutex *mutex)
{
    if (!knows_its_owner(mutex))
        return true;
    /* After its owner's death a robust mutex's owner is INT_MAX, until it is made consistent. */
    return (is_mine(mutex) || load(&mutex->owner, RELAXED) == INT_MAX) && mutex->depth <= 1;
}

int stile__traced_mutex_unlock(pthread_mutex_t *mutex)
{
    if (unlock_frees(as_mutex(mutex))) {
        struct object object = stile__mutex_object(mutex);
        stile__call_releases(&object, false);
    }
    return stile__posix_mutex_unlock(mutex);
}

static struct object rwlock_object(pthread_rwlock_t *lock)
{
    if (rwlock_is_forwarded(as_rwlock(lock)))
        return (struct object){lock, NULL, KIND_RWLOCK, true};
    return (struct object){lock, &as_rwlock(lock)->tag, KIND_RWLOCK, false};
}

static int lock_rwlock(pthread_rwlock_t *lock, struct request request)
{
    if (request.patience == OBSERVE_FOREVER)
        return request.reading ? stile__posix_rwlock_rdlock(lock)
                               : stile__posix_rwlock_wrlock(lock);
    if (request.patience == OBSERVE_TRY)
        return request.reading ? stile__posix_rwlock_tryrdlock(lock)
                               : stile__posix_rwlock_trywrlock(lock);
    return request.reading ? stile__posix_rwlock_clockrdlock(lock, request.clock, request.at)
                           : stile__posix_rwlock_clockwrlock(lock, request.clock, request.at);
}

/* The fast path of a plain call. Sets `tried` if there is one. */
static bool take_rwlock_if_free(struct call *call)
{
    struct posix_rwlock *lock = as_rwlock(call->object.address);
    call->tried = call->patience == OBSERVE_FOREVER && rwlock_is_default(lock);
    if (!call->tried)
        return false;
    if (call->reading)
        return rwlock_read_lock_fast(&lock->core);
    if (!rwlock_write_lock_fast(&lock->core))
        return false;
    store(&lock->writer, thread_id(), RELAXED);
    return true;
}

int stile__traced_rwlock_lock(pthread_rwlock_t *lock, struct request request, uintptr_t pc,
                              uintptr_t sp)
{
    struct call call = call_for(rwlock_object(lock), request, pc, sp);
    if (!call_begin(&call))
        return lock_rwlock(lock, request);
    int error = 0;
    if (!take_rwlock_if_free(&call)) {
        stile__call_may_block(&call, load(&as_rwlock(lock)->writer, RELAXED) != 0);
        error = lock_rwlock(lock, request);
    }
    stile__call_end(&call, outcome_of(error));
    return error;
}

int stile__traced_rwlock_unlock(pthread_rwlock_t *lock)
{
    struct object object = rwlock_object(lock);
    bool reading = load(&as_rwlock(lock)->writer, RELAXED) == 0;
    stile__call_releases(&object, reading);
    return stile__posix_rwlock_unlock(lock);
}

static struct object spin_object(pthread_spinlock_t *lock)
{
    return (struct object){(void *)lock, NULL, KIND_SPIN, true};
}

int stile__traced_spin_lock(pthread_spinlock_t *lock, struct request request, uintptr_t pc,
                            uintptr_t sp)
{
    struct call call = call_for(spin_object(lock), request, pc, sp);
    bool traced = call_begin(&call);
    int error = stile__posix_spin_trylock(lock);
    if (error && request.patience == OBSERVE_FOREVER) {
        if (traced)
            stile__call_blocks(&call, 0);
        error = stile__posix_spin_lock(lock);
    }
    if (traced)
        stile__call_end(&call, outcome_of(error));
    return error;
}

int stile__traced_spin_unlock(pthread_spinlock_t *lock)
{
    struct object object = spin_object(lock);
    stile__call_releases(&object, false);
    return stile__posix_spin_unlock(lock);
}
