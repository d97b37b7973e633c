/* The tracing library's exports: those of libstile-pthread, each passed through the recorder. */
#include "posix/barrier.h"
#include "posix/cond.h"
#include "posix/mutex.h"
#include "posix/once.h"
#include "posix/rwlock.h"
#include "posix/sem.h"
#include "posix/spin.h"
#include "trace/check.h"
#include "trace/posix.h"
#include "trace/profile.h"
#include "trace/shake.h"

/* These stand in the exported function itself, so that its caller is the program. */
#define WRAPPER static inline __attribute__((always_inline))
#define HERE    CALLER.pc, CALLER.sp

#define FOREVER(...) ((struct request){.patience = OBSERVE_FOREVER, __VA_ARGS__})
#define TRY(...)     ((struct request){.patience = OBSERVE_TRY, __VA_ARGS__})
#define UNTIL(id, time, ...)                                                                       \
    ((struct request){.at = (time), .clock = (id), .patience = OBSERVE_TIMED, __VA_ARGS__})

/* The record of a default mutex, if it has one and `mode` is this process's. */
WRAPPER struct trace_lock *record_of(struct posix_mutex *mutex, enum trace_mode mode)
{
    if (mode_is(mode) && likely(load(&mutex->kind, RELAXED) == PTHREAD_MUTEX_NORMAL))
        return find_by_tag(mutex, &mutex->tag);
    return NULL;
}

WRAPPER bool take_if_free(struct posix_mutex *mutex)
{
    ptrdiff_t id_offset = load(&stile__thread_id_offset, RELAXED);
    if (unlikely(!id_offset || !posix_mutex_take_fast(mutex)))
        return false;
    posix_mutex_own(mutex, thread_id_at(id_offset));
    return true;
}

/*
 * The stack is taken with the lock held. Before, it would leave a busy lock free for long enough
 * that waiters win it, and so stop backing off: four threads took 140 ns an operation, not 80.
 */
static NOINLINE int lock_with_stack(pthread_mutex_t *object, uintptr_t pc, uintptr_t sp)
{
    if (unlikely(stile__shaking))
        return stile__shaken_mutex_lock(object, FOREVER(), pc, sp);
    struct trace_lock *lock = record_of(as_mutex(object), TRACE_CHECK);
    if (likely(lock && own_record() && !stile__self.inside && take_if_free(as_mutex(object)))) {
        stile__check_holds(lock, stile__stack_of(&(struct origin){pc, sp}), false, true);
        return 0;
    }
    lock = record_of(as_mutex(object), TRACE_PROFILE);
    if (lock && profile_skips_sample(lock) && take_if_free(as_mutex(object))) {
        profile_count_write(lock, stile__hold_stack(lock, &(struct origin){pc, sp}));
        return 0;
    }
    return stile__traced_mutex_lock(object, FOREVER(), pc, sp);
}

WRAPPER int traced_mutex_lock(pthread_mutex_t *object)
{
    struct trace_lock *lock = record_of(as_mutex(object), TRACE_PROFILE);
    uint32_t stack = 0;
    if (likely(lock && profile_is_quick(lock, &CALLER, &stack) && take_if_free(as_mutex(object)))) {
        profile_count_write(lock, stack);
        return 0;
    }
    return lock_with_stack(object, HERE);
}

WRAPPER int traced_mutex_unlock(pthread_mutex_t *object)
{
    struct posix_mutex *mutex = as_mutex(object);
    struct trace_lock *lock = record_of(mutex, TRACE_PROFILE);
    if (likely(lock && profile_release_fast(lock)))
        return posix_mutex_release(mutex);
    if (unlikely(stile__shaking))
        return stile__shaken_mutex_unlock(object, HERE);
    lock = record_of(mutex, TRACE_CHECK);
    if (lock && check_release_latest(lock))
        return posix_mutex_release(mutex);
    return stile__traced_mutex_unlock(object);
}

/* Passes on the result of an init or a destroy. If that worked, the old object is gone. */
static int renewed(const volatile void *object, int error)
{
    if (!error)
        stile__lock_forget((const void *)object);
    return error;
}

#define RENEW(operation, object, ...)                                                              \
    renewed(object, stile__posix_##operation(object, ##__VA_ARGS__))

#define INIT_LOCK(operation, object, ...)                                                          \
    (note_new_block(object, 1), RENEW(operation, object, ##__VA_ARGS__))

#define WAKE(operation, object, count)                                                             \
    (stile__profile_wakes(object, count, &CALLER), stile__posix_##operation(object))

#define UNLESS_SHAKEN(call, operation, ...)                                                        \
    (unlikely(stile__shaking) ? stile__shaken_##operation(__VA_ARGS__, HERE) : (call))
#define TRACED(operation, ...)                                                                     \
    UNLESS_SHAKEN(stile__traced_##operation(__VA_ARGS__, HERE), operation, __VA_ARGS__)

/* clang-format off */
#define traced_mutex_init(m, attr)              INIT_LOCK(mutex_init, m, attr)
#define traced_mtx_init(m, type)                INIT_LOCK(mtx_init, m, type)
#define traced_mutex_destroy(m)                 RENEW(mutex_destroy, m)
#define traced_mutex_trylock(m)                 TRACED(mutex_lock, m, TRY())
#define traced_mutex_clocklock(m, clock, at)    TRACED(mutex_lock, m, UNTIL(clock, at))

#define traced_cond_init(c, attr)               RENEW(cond_init, c, attr)
#define traced_cond_destroy(c)                  RENEW(cond_destroy, c)
#define traced_cond_signal(c)                   UNLESS_SHAKEN(WAKE(cond_signal, c, 1), cond_wake, c, false)
#define traced_cond_broadcast(c)                UNLESS_SHAKEN(WAKE(cond_broadcast, c, INT32_MAX), cond_wake, c, true)
#define traced_cond_wait(c, m)                  TRACED(cond_wait, c, m, FOREVER())
#define traced_cond_timedwait(c, m, at)         TRACED(cond_wait, c, m, UNTIL(0, at, .own_clock = true))
#define traced_cond_clockwait(c, m, clock, at)  TRACED(cond_wait, c, m, UNTIL(clock, at))

#define traced_rwlock_init(l, attr)             INIT_LOCK(rwlock_init, l, attr)
#define traced_rwlock_destroy(l)                RENEW(rwlock_destroy, l)
#define traced_rwlock_rdlock(l)                 TRACED(rwlock_lock, l, FOREVER(.reading = true))
#define traced_rwlock_tryrdlock(l)              TRACED(rwlock_lock, l, TRY(.reading = true))
#define traced_rwlock_clockrdlock(l, clock, at) TRACED(rwlock_lock, l, UNTIL(clock, at, .reading = true))
#define traced_rwlock_wrlock(l)                 TRACED(rwlock_lock, l, FOREVER())
#define traced_rwlock_trywrlock(l)              TRACED(rwlock_lock, l, TRY())
#define traced_rwlock_clockwrlock(l, clock, at) TRACED(rwlock_lock, l, UNTIL(clock, at))
#define traced_rwlock_unlock(l)                 UNLESS_SHAKEN(stile__traced_rwlock_unlock(l), rwlock_unlock, l)

#define traced_sem_init(s, shared, count)       RENEW(sem_init, s, shared, count)
#define traced_sem_destroy(s)                   RENEW(sem_destroy, s)
#define traced_sem_wait(s)                      TRACED(sem_wait, s, FOREVER())
#define traced_sem_trywait(s)                   TRACED(sem_wait, s, TRY())
#define traced_sem_timedwait(s, at)             TRACED(sem_wait, s, UNTIL(0, at, .own_clock = true))
#define traced_sem_clockwait(s, clock, at)      TRACED(sem_wait, s, UNTIL(clock, at))
#define traced_sem_post(s)                      TRACED(sem_post, s)
#define traced_sem_getvalue                     stile__posix_sem_getvalue

#define traced_barrier_init(b, attr, count)     RENEW(barrier_init, b, attr, count)
#define traced_barrier_destroy(b)               RENEW(barrier_destroy, b)
#define traced_barrier_wait(b)                  TRACED(barrier_wait, b)

#define traced_spin_init(s)                     INIT_LOCK(spin_init, s)
#define traced_spin_destroy(s)                  RENEW(spin_destroy, s)
#define traced_spin_lock(s)                     TRACED(spin_lock, s, FOREVER())
#define traced_spin_trylock(s)                  TRACED(spin_lock, s, TRY())
#define traced_spin_unlock(s)                   UNLESS_SHAKEN(stile__traced_spin_unlock(s), spin_unlock, s)

#define traced_futex(...)                       TRACED(futex, __VA_ARGS__)
#define traced_once(o, routine)                 (once_is_done((uint32_t *)(o)) ? 0 : TRACED(once, o, routine))
/* clang-format on */

#define FACE(operation) traced_##operation
#include "posix/exports.h"
