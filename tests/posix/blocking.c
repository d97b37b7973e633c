/* What all blocking calls have in common: deadlines, signals, errno and cancellation. */
#include <signal.h>

#include "posix/harness.h"
#include "posix/kinds.h"

enum call {
    MUTEX, /* and the three kinds after NORMAL */
    READ = OWN_KINDS,
    WRITE_AFTER_WRITER,
    WRITE_AFTER_READER,
    COND,
    SEM,
    CALLS
};

static struct monitor monitor;
static pthread_rwlock_t rwlock;
static sem_t sem;

/* The timed* forms name no clock, and the untimed no deadline. */
enum {
    UNNAMED = -1
};

static const clockid_t clocks[] = {UNNAMED, CLOCK_REALTIME, CLOCK_MONOTONIC};

static enum call call;
static clockid_t named_clock = UNNAMED;

enum {
    FORMS = CALLS * COUNT(clocks)
};

/* Picks a call, and arranges that it will block on any other thread. */
static void block(int variant)
{
    call = (enum call)(variant % CALLS);
    named_clock = clocks[variant / CALLS];
    if (call < READ) {
        init_mutex(&monitor.mutex, (int)call);
        OK(pthread_mutex_lock(&monitor.mutex));
    } else if (call == WRITE_AFTER_READER) {
        OK(pthread_rwlock_rdlock(&rwlock));
    } else if (call < COND) {
        OK(pthread_rwlock_wrlock(&rwlock));
    }
    OK(sem_init(&sem, 0, 0));
}

static void unblock(void)
{
    if (call < READ)
        OK(pthread_mutex_unlock(&monitor.mutex));
    else if (call < COND)
        OK(pthread_rwlock_unlock(&rwlock));
    else if (call == COND)
        give_tickets(&monitor, 1);
    else
        OK(sem_post(&sem));
}

#define IN_THE_CHOSEN_FORM(untimed, timed, clocked, ...)                                           \
    (!deadline                ? untimed(__VA_ARGS__)                                               \
     : named_clock == UNNAMED ? timed(__VA_ARGS__, deadline)                                       \
                              : clocked(__VA_ARGS__, named_clock, deadline))

static int wait_for_ticket(const struct timespec *deadline)
{
    int result = 0;
    OK(pthread_mutex_lock(&monitor.mutex));
    while (result == 0 && monitor.tickets == 0)
        result = IN_THE_CHOSEN_FORM(pthread_cond_wait, pthread_cond_timedwait,
                                    pthread_cond_clockwait, &monitor.cond, &monitor.mutex);
    EXPECT(monitor.mutex.__data.__owner, gettid());
    OK(pthread_mutex_unlock(&monitor.mutex));
    return result;
}

static int make_call(const struct timespec *deadline)
{
    switch (call) {
    case READ:
        return IN_THE_CHOSEN_FORM(pthread_rwlock_rdlock, pthread_rwlock_timedrdlock,
                                  pthread_rwlock_clockrdlock, &rwlock);
    case WRITE_AFTER_WRITER:
    case WRITE_AFTER_READER:
        return IN_THE_CHOSEN_FORM(pthread_rwlock_wrlock, pthread_rwlock_timedwrlock,
                                  pthread_rwlock_clockwrlock, &rwlock);
    case COND:
        return wait_for_ticket(deadline);
    case SEM:
        return ERRNO_OF(IN_THE_CHOSEN_FORM(sem_wait, sem_timedwait, sem_clockwait, &sem));
    default:
        return IN_THE_CHOSEN_FORM(pthread_mutex_lock, pthread_mutex_timedlock,
                                  pthread_mutex_clocklock, &monitor.mutex);
    }
}

/* Every call in this file also proves that only the semaphore's touch errno. */
static void *attempt(void *deadline)
{
    errno = EDOM;
    int result = make_call(deadline);
    if (call != SEM)
        EXPECT(errno, EDOM);
    return as_result(result);
}

static intptr_t attempt_until(time_t seconds, long nanoseconds)
{
    return on_another_thread(attempt, &(struct timespec){seconds, nanoseconds});
}

TEST_EACH(a_wait_ends_at_its_deadline_on_the_right_clock, FORMS)
{
    block(variant);
    clockid_t clock = named_clock == UNNAMED ? CLOCK_REALTIME : named_clock;
    struct timespec deadline = time_after_ms(clock, 3);
    EXPECT(on_another_thread(attempt, &deadline), ETIMEDOUT);
    TRUE(ns_since(clock, deadline) >= 0);
    unblock();
    OK(attempt(NULL));
}

TEST_EACH(a_condvar_uses_its_own_clock_unless_the_call_names_one, COUNT(clocks) * 2)
{
    block(variant / 2 * CALLS + COND);
    init_cond(&monitor.cond, CLOCK_MONOTONIC, variant % 2);
    clockid_t clock = named_clock == UNNAMED ? CLOCK_MONOTONIC : named_clock;
    struct timespec deadline = time_after_ms(clock, 3);
    EXPECT(attempt(&deadline), ETIMEDOUT);
    TRUE(ns_since(clock, deadline) >= 0);
}

TEST_EACH(a_past_deadline_matters_only_to_a_call_that_must_wait, FORMS)
{
    block(variant);
    EXPECT(attempt_until(0, 0), ETIMEDOUT);
    EXPECT(attempt_until(-1, 999999999), ETIMEDOUT);
    EXPECT(attempt_until(INT64_MIN, 0), ETIMEDOUT);
    unblock();
    OK(attempt_until(-1, 0));
}

TEST_EACH(the_furthest_deadline_waits_until_woken, FORMS)
{
    struct worker waiter;
    block(variant);
    start_blocked(&waiter, attempt, (void *)&NEVER);
    unblock();
    OK(worker_join(&waiter));
}

TEST_EACH(bad_nanoseconds_are_invalid_except_to_a_free_mutex, FORMS)
{
    block(variant);
    EXPECT(attempt_until(1, -1), EINVAL);
    EXPECT(attempt_until(INT64_MAX, 1000000000), EINVAL);
    EXPECT(attempt_until(1, 1L << 32), EINVAL);
    /* A mutex leaves the check to the kernel, which never sees a time before 1970. */
    EXPECT(attempt_until(-1, -1), call < READ ? ETIMEDOUT : EINVAL);
    if (call != COND) {
        unblock();
        EXPECT(attempt_until(1, -1), call < READ ? 0 : EINVAL);
    }
}

TEST_EACH(an_unsupported_clock_is_always_invalid, CALLS)
{
    static const clockid_t others[] = {CLOCK_PROCESS_CPUTIME_ID, CLOCK_BOOTTIME, 12345};
    block(variant);
    if (call != COND)
        unblock();
    for (int i = 0; i < COUNT(others); i++) {
        named_clock = others[i];
        EXPECT(attempt_until(1, 0), EINVAL);
    }
}

TEST_EACH(a_signal_handler_interrupts_no_pthread_call, SEM * 2)
{
    struct worker waiter;
    block(variant / 2);
    start_blocked(&waiter, attempt, variant % 2 ? (void *)&NEVER : NULL);
    for (int i = 0; i < 3; i++) {
        interrupt(&waiter, 0);
        worker_await_sleep(&waiter);
    }
    unblock();
    OK(worker_join(&waiter));
}

static void *attempt_already_cancelled(void *deadline)
{
    OK(pthread_cancel(pthread_self()));
    return attempt(deadline);
}

TEST_EACH(taking_a_lock_is_no_cancellation_point, COND * 2)
{
    struct worker waiter;
    block(variant / 2);
    start_blocked(&waiter, attempt_already_cancelled, variant % 2 ? (void *)&NEVER : NULL);
    unblock();
    OK(worker_join(&waiter));
}

TEST_EACH(a_condvar_wait_is_cancelled_before_or_during_its_sleep, COUNT(clocks) * 2)
{
    struct worker waiter;
    block(variant / 2 * CALLS + COND);
    if (variant % 2) {
        worker_start(&waiter, attempt_already_cancelled, (void *)&NEVER);
    } else {
        start_blocked(&waiter, attempt, (void *)&NEVER);
        OK(pthread_cancel(waiter.thread));
    }
    TRUE(worker_join(&waiter) == PTHREAD_CANCELED);
    EXPECT(monitor.mutex.__data.__owner, waiter.tid);
    OK(pthread_cond_destroy(&monitor.cond));
}

static void *attempt_uncancellably(void *deadline)
{
    int type;
    OK(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL));
    void *result = attempt_already_cancelled(deadline);
    OK(pthread_setcanceltype(PTHREAD_CANCEL_DEFERRED, &type));
    EXPECT(type, PTHREAD_CANCEL_DEFERRED);
    return result;
}

TEST_EACH(a_wait_honours_and_keeps_the_threads_cancellation_settings, 2)
{
    struct worker waiter;
    block(COND + variant);
    start_blocked(&waiter, attempt_uncancellably, NULL);
    unblock();
    OK(worker_join(&waiter));
}

static void *wait_at_barrier_undisturbed(void *barrier)
{
    OK(pthread_cancel(pthread_self()));
    errno = EDOM;
    void *result = wait_at_barrier(barrier);
    EXPECT(errno, EDOM);
    return result;
}

TEST(neither_a_handler_nor_cancellation_ends_a_barrier_wait)
{
    struct worker waiter;
    pthread_barrier_t barrier;
    init_barrier(&barrier, 2, false);
    start_blocked(&waiter, wait_at_barrier_undisturbed, &barrier);
    interrupt(&waiter, 0);
    worker_await_sleep(&waiter);
    int mine = pthread_barrier_wait(&barrier);
    EXPECT(mine + (intptr_t)worker_join(&waiter), PTHREAD_BARRIER_SERIAL_THREAD);
}
