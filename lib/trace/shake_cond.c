/*
 * Shaken condition variables. A plan may delay a woken waiter on its way back to the mutex, wake
 * one spuriously, or choose the one that the next signal gets.
 *
 * A chosen waiter stays off the condvar, and sleeps on a word of its own. A waker claims it by
 * clearing `chosen_for`. A broadcast goes to the condvar as well. A signal does so only if the
 * waiter does not answer, as when it has been cancelled: at worst that is a spurious wake-up.
 */
#include "posix/cond.h"
#include "sys/cancel.h"
#include "sys/futex.h"
#include "trace/shake.h"

#define ANSWER_TIME (20 * MILLISECONDS)

static struct object cond_object(pthread_cond_t *cond)
{
    bool shared = cond_is_forwarded(as_cond(cond));
    return (struct object){cond, shared ? NULL : &as_cond(cond)->tag, KIND_COND, shared};
}

struct cond_wait {
    struct shaken_call shaken;
    pthread_mutex_t *mutex;
    struct call recorded; /* if it is chosen */
};

static int retake_mutex(const struct cond_wait *wait)
{
    const struct origin *origin = &wait->shaken.origin;
    return stile__traced_mutex_lock(wait->mutex, (struct request){0}, origin->pc, origin->sp);
}

static int pause_without_mutex(const struct cond_wait *wait, const struct shake_pause *pause)
{
    struct object mutex = stile__mutex_object(wait->mutex);
    int error = stile__traced_mutex_unlock(wait->mutex);
    if (error)
        return error;
    stile__shake_released(&mutex);
    stile__shake_pause(&wait->shaken, pause);
    return retake_mutex(wait);
}

/* Returns whether a waker had claimed it. */
static bool withdraw(struct cond_wait *wait)
{
    bool claimed = !exchange(&wait->shaken.thread->chosen_for, NULL, SEQ_CST);
    fetch_sub(&stile__shaken->chosen, 1, RELAXED);
    if (wait->recorded.waiting)
        stile__call_end(&wait->recorded, OUTCOME_GAVE_UP);
    return claimed;
}

static void cancelled(void *wait)
{
    withdraw(wait);
    retake_mutex(wait);
}

static int wait_as_chosen(struct cond_wait *wait, struct deadline deadline)
{
    struct shaken_thread *self = wait->shaken.thread;
    call_init(&wait->recorded, wait->shaken.object, wait->shaken.origin,
              deadline.at ? OBSERVE_TIMED : OBSERVE_FOREVER, false);
    bool is_recorded = call_begin(&wait->recorded);
    uint32_t wakes = load(&self->wakes, RELAXED);
    /* Before the unlock, so a waker that has since held the mutex sees both. */
    fetch_add(&stile__shaken->chosen, 1, RELAXED);
    store(&self->chosen_for, wait->shaken.object.address, SEQ_CST);
    int error = stile__traced_mutex_unlock(wait->mutex);
    if (error) {
        withdraw(wait);
        return error;
    }
    if (is_recorded)
        stile__call_blocks(&wait->recorded, 0);

    cleanup_t cleanup;
    cleanup_push(&cleanup, cancelled, wait);
    int result = 0;
    while (result != ETIMEDOUT && load(&self->wakes, ACQUIRE) == wakes)
        result = stile__futex_wait_cancellable(&self->wakes, wakes, ANY_CLASS, deadline);
    cleanup_pop(&cleanup, false);

    bool claimed = withdraw(wait);
    if (claimed) {
        fetch_add(&self->answers, 1, RELAXED);
        stile__futex_wake(&self->answers, EVERYONE, ANY_CLASS);
    }
    error = retake_mutex(wait);
    return error || claimed || result != ETIMEDOUT ? error : ETIMEDOUT;
}

/* Returns whether a chosen waiter has taken the signal. */
static bool wake_chosen(const pthread_cond_t *cond, bool all)
{
    struct shaken_process *process = stile__shaken;
    if (likely(!load(&process->chosen, RELAXED)))
        return false;
    for (uint32_t i = 0; i < load(&process->thread_extent, RELAXED); i++) {
        struct shaken_thread *waiter = &process->threads[i];
        uint32_t answers = load(&waiter->answers, RELAXED);
        if (!cas_from(&waiter->chosen_for, cond, NULL, SEQ_CST))
            continue;
        fetch_add(&waiter->wakes, 1, RELEASE);
        stile__futex_wake(&waiter->wakes, 1, ANY_CLASS);
        if (all)
            continue;
        struct timespec end;
        stile__futex_wait(&waiter->answers, answers, ANY_CLASS, deadline_after(ANSWER_TIME, &end));
        if (load(&waiter->answers, RELAXED) != answers)
            return true;
    }
    return false;
}

/* A wait that is bound to fail at once must still do so. */
static bool may_wait(struct request request, struct deadline deadline)
{
    return request.patience == OBSERVE_FOREVER ||
           (deadline.at && clock_is_supported(deadline.clock) && stile__time_left(deadline) > 0);
}

static int wait_as_planned(struct cond_wait *wait, pthread_cond_t *cond, struct request request)
{
    struct shaken_call *call = &wait->shaken;
    const struct shake_pause *spurious = stile__shake_due(call, STEP_SPURIOUS);
    const struct shake_pause *chosen = stile__shake_due(call, STEP_CHOSEN);
    struct deadline deadline = {request.at,
                                request.own_clock ? as_cond(cond)->clock : request.clock};
    if (likely(!spurious && !chosen) || call->object.may_be_shared || !may_wait(request, deadline))
        return stile__traced_cond_wait(cond, wait->mutex, request, call->origin.pc,
                                       call->origin.sp);
    pthread_testcancel();
    if (spurious)
        return pause_without_mutex(wait, spurious);
    stile__shake_pause(call, chosen);
    return wait_as_chosen(wait, deadline.at ? deadline : NO_DEADLINE);
}

int stile__shaken_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex, struct request request,
                            AT_CALLER)
{
    struct cond_wait wait = {.shaken = {.op = OP_WAIT,
                                        .blocks = request.patience == OBSERVE_FOREVER,
                                        .object = cond_object(cond),
                                        .origin = {pc, sp}},
                             .mutex = mutex};
    stile__shake_before(&wait.shaken);
    struct object lock = stile__mutex_object(mutex);
    stile__shake_released(&lock);
    int result = wait_as_planned(&wait, cond, request);
    stile__shake_returned(&wait.shaken);

    const struct shake_pause *pause = stile__shake_due(&wait.shaken, STEP_AFTER);
    int error = pause && (!result || result == ETIMEDOUT) ? pause_without_mutex(&wait, pause) : 0;
    return error ? error : result;
}

int stile__shaken_cond_wake(pthread_cond_t *cond, bool all, AT_CALLER)
{
    struct shaken_call call = {
        .op = all ? OP_BROADCAST : OP_SIGNAL, .object = cond_object(cond), .origin = {pc, sp}};
    stile__shake_before(&call);
    /* A broadcast reaches the condvar first, which a chosen waiter may destroy once it wakes. */
    int result = all ? stile__posix_cond_broadcast(cond) : 0;
    if (!wake_chosen(cond, all) && !all)
        result = stile__posix_cond_signal(cond);
    stile__shake_after(&call);
    return result;
}
