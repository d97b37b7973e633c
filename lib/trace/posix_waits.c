/*
 * Waits for an event rather than a lock. Cancellation or a long jump may end any of them, hence the
 * cleanups. A cleanup attribute would tie the tracer to one libgcc_s; see sys/cancel.c.
 */
#include "posix/barrier.h"
#include "posix/cond.h"
#include "posix/mutex.h"
#include "posix/once.h"
#include "posix/sem.h"
#include "sync/sem.h"
#include "sys/cancel.h"
#include "trace/next.h"
#include "trace/posix.h"
#include "trace/profile.h"
#include "trace/shake.h"

static void end_wait(void *arg)
{
    struct call *call = arg;
    if (call->waiting)
        stile__call_end(call, OUTCOME_GAVE_UP);
}

/* The value of `wait`. If that never returns, `on_unwind(arg)` is called. */
#define GUARDED(on_unwind, arg, wait)                                                              \
    ({                                                                                             \
        cleanup_t cleanup;                                                                         \
        cleanup_push(&cleanup, on_unwind, arg);                                                    \
        int guarded = (wait);                                                                      \
        cleanup_pop(&cleanup, 0);                                                                  \
        guarded;                                                                                   \
    })

/* The same for a wait whose end is recorded alike, however it comes. */
#define UNTIL_ENDED(call, wait)                                                                    \
    ({                                                                                             \
        int outcome = GUARDED(end_wait, call, wait);                                               \
        end_wait(call);                                                                            \
        outcome;                                                                                   \
    })

static struct object event_object(void *address, uint32_t *tag, enum trace_kind kind, bool shared)
{
    return (struct object){address, shared ? NULL : tag, (uint8_t)kind, shared};
}

/* Condition variable: an unlock, a wait and a lock, each recorded as such. */

static int release_for_wait(pthread_mutex_t *mutex, void *arg)
{
    struct call *call = arg;
    int error = stile__traced_mutex_unlock(mutex);
    if (!error && call->lock)
        stile__call_blocks(call, 0);
    return error;
}

static int retake_after_wait(pthread_mutex_t *mutex, void *arg)
{
    struct call *call = arg;
    end_wait(call);
    return stile__traced_mutex_lock(mutex, (struct request){0}, call->origin.pc, call->origin.sp);
}

static int forward_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex, struct request request)
{
    if (request.patience == OBSERVE_FOREVER)
        return stile__posix_cond_wait(cond, mutex);
    return request.own_clock ? stile__posix_cond_timedwait(cond, mutex, request.at)
                             : stile__posix_cond_clockwait(cond, mutex, request.clock, request.at);
}

struct shared_wait {
    struct call *call;
    pthread_mutex_t *mutex;
};

static void end_shared_wait(void *arg)
{
    struct shared_wait *wait = arg;
    end_wait(wait->call);
    struct call relock = {.object = stile__mutex_object(wait->mutex), .origin = wait->call->origin};
    if (call_begin(&relock))
        stile__call_end(&relock, OUTCOME_TAKEN);
}

/* glibc unlocks and locks unseen, so all the time counts as waiting for the condition. */
static int wait_on_shared_cond(struct call *call, pthread_mutex_t *mutex, struct request request)
{
    struct object object = stile__mutex_object(mutex);
    stile__call_releases(&object, false);
    struct shared_wait wait = {call, mutex};
    if (call->lock)
        stile__call_blocks(call, 0);
    int error =
        GUARDED(end_shared_wait, &wait, forward_cond_wait(call->object.address, mutex, request));
    end_shared_wait(&wait);
    return error;
}

int stile__traced_cond_wait(pthread_cond_t *object, pthread_mutex_t *mutex, struct request request,
                            uintptr_t pc, uintptr_t sp)
{
    struct posix_cond *cond = as_cond(object);
    bool shared = cond_is_forwarded(cond);
    struct call call = call_for(event_object(cond, &cond->tag, KIND_COND, shared), request, pc, sp);
    /* Now, while the mutex keeps the condition variable from being destroyed. */
    if (call_begin(&call) && mode_is(TRACE_PROFILE))
        call.stats = stile__stats_for_wait(call.lock);
    if (shared)
        return wait_on_shared_cond(&call, mutex, request);

    struct deadline deadline = {request.at, request.own_clock ? cond->clock : request.clock};
    if (request.patience != OBSERVE_FOREVER &&
        (!timespec_is_valid(deadline.at) || !clock_is_supported(deadline.clock)))
        return EINVAL;
    return stile__posix_cond_wait_with(
        cond, mutex, deadline, &(struct mutex_steps){release_for_wait, retake_after_wait, &call});
}

/* Semaphore */

static struct object sem_object(sem_t *sem)
{
    return event_object(sem, &as_sem(sem)->tag, KIND_SEM, sem_is_forwarded(as_sem(sem)));
}

static int wait_on_sem(sem_t *sem, struct request request)
{
    if (request.patience == OBSERVE_FOREVER)
        return stile__posix_sem_wait(sem);
    if (request.patience == OBSERVE_TRY)
        return stile__posix_sem_trywait(sem);
    return request.own_clock ? stile__posix_sem_timedwait(sem, request.at)
                             : stile__posix_sem_clockwait(sem, request.clock, request.at);
}

/* Only a failed try shows for certain that the call waits. */
static bool can_try_first(sem_t *sem, struct request request)
{
    if (sem_is_forwarded(as_sem(sem)) || request.patience == OBSERVE_TRY)
        return false;
    return request.patience == OBSERVE_FOREVER ||
           (timespec_is_valid(request.at) && clock_is_supported(request.clock));
}

int stile__traced_sem_wait(sem_t *sem, struct request request, uintptr_t pc, uintptr_t sp)
{
    struct call call = call_for(sem_object(sem), request, pc, sp);
    if (!call_begin(&call))
        return wait_on_sem(sem, request);
    int result = 0;
    bool tries = mode_is(TRACE_PROFILE) && can_try_first(sem, request);
    if (tries)
        pthread_testcancel();
    if (!tries || !sem_take_fast(&as_sem(sem)->core)) {
        stile__call_may_block(&call, tries || sem_count(&as_sem(sem)->core) == 0);
        result = GUARDED(end_wait, &call, wait_on_sem(sem, request));
    }
    stile__call_end(&call, outcome_of(result == 0 ? 0 : errno));
    return result;
}

int stile__traced_sem_post(sem_t *sem, uintptr_t pc, uintptr_t sp)
{
    struct object object = sem_object(sem);
    if (mode_is(TRACE_CHECK))
        stile__call_releases(&object, false);
    else
        stile__profile_posts(&object, &(struct origin){pc, sp});
    return stile__posix_sem_post(sem);
}

/* Barrier */

int stile__traced_barrier_wait(pthread_barrier_t *object, uintptr_t pc, uintptr_t sp)
{
    struct posix_barrier *barrier = as_barrier(object);
    struct call call =
        call_for(event_object(barrier, &barrier->tag, KIND_BARRIER, barrier_is_forwarded(barrier)),
                 (struct request){0}, pc, sp);
    if (call_begin(&call))
        stile__call_blocks(&call, 0);
    return UNTIL_ENDED(&call, stile__posix_barrier_wait(object));
}

/* Once: a lock, which the caller that runs the routine holds meanwhile. */

struct once_run {
    struct call *call;
    void (*routine)(void);
};

static void call_routine(void *arg)
{
    ((struct once_run *)arg)->routine();
}

static void end_routine(void *arg)
{
    stile__call_releases(&((struct once_run *)arg)->call->object, false);
}

static void run_routine(void *arg)
{
    stile__call_end(((struct once_run *)arg)->call, OUTCOME_TAKEN);
    stile__call_with_cleanup(call_routine, arg, end_routine, arg);
    end_routine(arg);
}

int stile__traced_once(pthread_once_t *once, void (*routine)(void), uintptr_t pc, uintptr_t sp)
{
    struct call call =
        call_for((struct object){once, NULL, KIND_ONCE, false}, (struct request){0}, pc, sp);
    if (!mode_is(TRACE_CHECK) || !call_begin(&call))
        return stile__posix_once(once, routine);
    stile__call_blocks(&call, 0);
    /* Not guarded: the routine may throw, and by then the wait is over. */
    int error = stile__once_call((uint32_t *)once, run_routine, &(struct once_run){&call, routine},
                                 NO_DEADLINE);
    end_wait(&call);
    return error;
}

/* Join, which is glibc's. */

/* The value of `wait`, for a function that the program has called to join `thread`. */
#define TRACED_JOIN(thread, wait)                                                                  \
    ({                                                                                             \
        struct call call = {.origin = CALLER};                                                     \
        struct shaken_call shaken;                                                                 \
        stile__shake_join(&shaken, thread, call.origin);                                           \
        if (thread_is_traced() && mode_is(TRACE_CHECK))                                            \
            stile__call_blocks(&call, thread);                                                     \
        int error = UNTIL_ENDED(&call, wait);                                                      \
        stile__shake_after(&shaken);                                                               \
        error;                                                                                     \
    })

static void *next_pthread_join, *next_thrd_join;

/* Not left until first use: dlsym takes the loader's lock, which the joined thread may hold. */
__attribute__((constructor)) static void find_joins(void)
{
    NEXT_FUNCTION(pthread_join);
    NEXT_FUNCTION(thrd_join);
}

STILE_API int pthread_join(pthread_t thread, void **result)
{
    return TRACED_JOIN(thread, NEXT_FUNCTION(pthread_join)(thread, result));
}

STILE_API int thrd_join(thrd_t thread, int *result)
{
    return TRACED_JOIN(thread, NEXT_FUNCTION(thrd_join)(thread, result));
}
