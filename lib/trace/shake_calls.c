/* The POSIX operations and the native library's, each between the two halves of a shaken call. */
#include "posix/barrier.h"
#include "posix/rwlock.h"
#include "posix/sem.h"
#include "trace/shake.h"

#define SHAKEN(op_, blocks_, object_, operation)                                                   \
    __extension__({                                                                                \
        struct shaken_call call_ = {                                                               \
            .op = (op_), .blocks = (blocks_), .object = (object_), .origin = {pc, sp}};            \
        stile__shake_before(&call_);                                                               \
        __auto_type result_ = (operation);                                                         \
        stile__shake_after(&call_);                                                                \
        result_;                                                                                   \
    })

static uint8_t op_for(enum observed_patience patience, enum shake_op otherwise)
{
    return patience == OBSERVE_TRY ? OP_TRY : (uint8_t)otherwise;
}

#define REQUESTED(op, object, operation)                                                           \
    SHAKEN(op_for(request.patience, op), request.patience == OBSERVE_FOREVER, object, operation)

static struct object plain(const volatile void *address, enum trace_kind kind, bool shared)
{
    return (struct object){(void *)address, NULL, (uint8_t)kind, shared};
}

static struct object rwlock(pthread_rwlock_t *lock)
{
    return plain(lock, KIND_RWLOCK, rwlock_is_forwarded(as_rwlock(lock)));
}

static struct object semaphore(sem_t *sem)
{
    return plain(sem, KIND_SEM, sem_is_forwarded(as_sem(sem)));
}

int stile__shaken_mutex_lock(pthread_mutex_t *mutex, struct request request, AT_CALLER)
{
    return REQUESTED(OP_LOCK, stile__mutex_object(mutex),
                     stile__traced_mutex_lock(mutex, request, pc, sp));
}

int stile__shaken_mutex_unlock(pthread_mutex_t *mutex, AT_CALLER)
{
    return SHAKEN(OP_UNLOCK, false, stile__mutex_object(mutex), stile__traced_mutex_unlock(mutex));
}

int stile__shaken_rwlock_lock(pthread_rwlock_t *lock, struct request request, AT_CALLER)
{
    return REQUESTED(OP_LOCK, rwlock(lock), stile__traced_rwlock_lock(lock, request, pc, sp));
}

int stile__shaken_rwlock_unlock(pthread_rwlock_t *lock, AT_CALLER)
{
    return SHAKEN(OP_UNLOCK, false, rwlock(lock), stile__traced_rwlock_unlock(lock));
}

int stile__shaken_spin_lock(pthread_spinlock_t *lock, struct request request, AT_CALLER)
{
    return REQUESTED(OP_LOCK, plain(lock, KIND_SPIN, false),
                     stile__traced_spin_lock(lock, request, pc, sp));
}

int stile__shaken_spin_unlock(pthread_spinlock_t *lock, AT_CALLER)
{
    return SHAKEN(OP_UNLOCK, false, plain(lock, KIND_SPIN, false), stile__traced_spin_unlock(lock));
}

int stile__shaken_sem_wait(sem_t *sem, struct request request, AT_CALLER)
{
    return REQUESTED(OP_WAIT, semaphore(sem), stile__traced_sem_wait(sem, request, pc, sp));
}

int stile__shaken_sem_post(sem_t *sem, AT_CALLER)
{
    return SHAKEN(OP_POST, false, semaphore(sem), stile__traced_sem_post(sem, pc, sp));
}

int stile__shaken_barrier_wait(pthread_barrier_t *barrier, AT_CALLER)
{
    struct object object = plain(barrier, KIND_BARRIER, barrier_is_forwarded(as_barrier(barrier)));
    return SHAKEN(OP_WAIT, true, object, stile__traced_barrier_wait(barrier, pc, sp));
}

int stile__shaken_once(pthread_once_t *once, void (*routine)(void), AT_CALLER)
{
    return SHAKEN(OP_WAIT, true, plain(once, KIND_ONCE, false),
                  stile__traced_once(once, routine, pc, sp));
}

long stile__shaken_futex(const struct futex_call *futex, AT_CALLER)
{
    bool waits = futex_op_waits(futex->op);
    return SHAKEN(waits ? OP_WAIT : OP_SIGNAL, waits && !futex->timeout,
                  plain(futex->word, KIND_FUTEX, !(futex->op & FUTEX_PRIVATE_FLAG)),
                  stile__traced_futex(futex, pc, sp));
}

/* The native library. Whatever is neither a lock nor an unlock is a wait. */

static struct shaken_call native_call(const struct observation *observation)
{
    enum trace_kind kind = stile__observed_kind(observation);
    bool unlocks = observation_is_unlock(observation);
    bool locks = kind_is_lock(kind) && kind != KIND_ONCE;
    return (struct shaken_call){
        .op = unlocks ? OP_UNLOCK : op_for(observation->patience, locks ? OP_LOCK : OP_WAIT),
        .blocks = !unlocks && observation->patience == OBSERVE_FOREVER,
        .object = plain(observation->object, kind, false),
        .origin = {(uintptr_t)observation->caller, (uintptr_t)observation->frame},
    };
}

static void before_native(const struct observation *observation)
{
    struct shaken_call call = native_call(observation);
    stile__shake_before(&call);
}

static void after_native(const struct observation *observation)
{
    struct shaken_call call = native_call(observation);
    if (stile__shake_identify(&call))
        stile__shake_after(&call);
}

/* Nothing is heard after a wake, so there is no pause there. */
static void before_native_wake(const struct wake_observation *wake)
{
    bool posts = wake->action == OBSERVE_POST;
    struct shaken_call call = {
        .op = posts                            ? OP_POST
              : wake->action == OBSERVE_SIGNAL ? OP_SIGNAL
                                               : OP_BROADCAST,
        .object = plain(wake->object, posts ? KIND_SEM : KIND_COND, false),
        .origin = {(uintptr_t)wake->caller, (uintptr_t)wake->frame},
    };
    stile__shake_before(&call);
    stile__shake_returned(&call);
}

STILE_API const struct shaker STILE_SHAKER = {before_native, after_native, before_native_wake};
