/*
 * A waiter may be stopped in a signal handler, or be gone in the child of a fork, just when the
 * lock is being handed off to it. glibc has no hand-off, so the other threads carry on.
 */
#include "posix/contest.h"

static struct contest contest;

/* Whichever round earns the waiter its hand-off, one of these stops right after it. */
enum {
    ROUNDS_TRIED = 4,
    LONG_HOLD_US = 2000
};

static void pass_over(int kind, int rounds)
{
    keep_to_one_cpu();
    contest_begin(&contest, kind);
    contest_relock(&contest, rounds, LONG_HOLD_US);
    hold_for_us(LONG_HOLD_US);
}

/* Starts out holding the lock, and ends with it free. */
static void carry_on(void)
{
    struct worker other;
    start_blocked(&other, contest_visit, &contest);
    contest_release(&contest);
    worker_join(&other);
    /* Were each of these to wait for the hand-off anew, they would reach the time-out. */
    for (int i = 0; i < 200000; i++)
        contest_visit(&contest);
}

TEST_EACH(others_get_past_a_stopped_waiter, FOR_READING *ROUNDS_TRIED)
{
    pass_over(variant / ROUNDS_TRIED, variant % ROUNDS_TRIED);
    stop(&contest.loser);
    carry_on();
    resume_stopped();
    contest_end(&contest);
}

TEST_EACH(a_try_gets_past_a_stopped_waiter, (FOR_READING - ERRORCHECK) * ROUNDS_TRIED)
{
    int kind = ERRORCHECK + variant / ROUNDS_TRIED;
    pass_over(kind, variant % ROUNDS_TRIED);
    stop(&contest.loser);
    contest_release(&contest);
    OK(kind == FOR_SEM       ? sem_trywait(&contest.sem)
       : kind == FOR_WRITING ? pthread_rwlock_trywrlock(&contest.rwlock)
                             : pthread_mutex_trylock(&contest.mutex));
    contest_release(&contest);
    resume_stopped();
    contest_end(&contest);
}

/* The urgent waiter preempts the first post, and must not take the second wake-up as well. */
TEST_EACH(two_posts_wake_two_waiters_past_a_stopped_one, ROUNDS_TRIED)
{
    struct worker ordinary, urgent;
    pass_over(FOR_SEM, variant);
    stop(&contest.loser);
    start_blocked(&ordinary, wait_on_sem, &contest.sem);
    run_at_priority(2);
    start_blocked(&urgent, wait_on_sem, &contest.sem);
    run_at_priority(1);

    OK(sem_post(&contest.sem));
    OK(sem_post(&contest.sem));
    OK(worker_join(&urgent));
    OK(worker_join(&ordinary));

    contest_release(&contest);
    resume_stopped();
    contest_end(&contest);
}

/* The kinds that a thread with a new id may release. */
static const int ownerless[] = {NORMAL, ADAPTIVE, FOR_SEM};

TEST_EACH(a_child_gets_past_a_waiter_left_behind, COUNT(ownerless) * ROUNDS_TRIED * 2)
{
    skip_without_threads_after_fork();
    pass_over(ownerless[variant / 2 / ROUNDS_TRIED], variant / 2 % ROUNDS_TRIED);
    IN_CHILD((variant % 2 ? _Fork : fork))
    {
        carry_on();
    }
    contest_release(&contest);
    contest_end(&contest);
}

TEST_EACH(readers_get_past_a_writer_that_is_stopped_or_left_behind, 3)
{
    static pthread_rwlock_t rwlock;
    struct worker writer;
    OK(pthread_rwlock_rdlock(&rwlock));
    start_blocked(&writer, visit_to_write, &rwlock);
    hold_for_us(LONG_HOLD_US);
    if (variant == 0) {
        stop(&writer);
        OK(on_another_thread(visit_to_read, &rwlock));
        resume_stopped();
    } else {
        skip_without_threads_after_fork();
        IN_CHILD((variant == 1 ? fork : _Fork))
        {
            OK(visit_to_read(&rwlock));
            OK(on_another_thread(visit_to_read, &rwlock));
        }
    }
    OK(pthread_rwlock_unlock(&rwlock));
    OK(worker_join(&writer));
}

TEST(readers_get_past_a_stopped_reader)
{
    struct worker reader;
    pass_over(FOR_READING, 0);
    start_blocked(&reader, visit_to_read, &contest.rwlock);
    stop(&contest.loser);
    contest_release(&contest);
    OK(worker_join(&reader));
    resume_stopped();
    contest_end(&contest);
}

TEST_EACH(a_signal_is_not_spent_on_a_stopped_waiter, 2)
{
    static struct monitor monitor;
    struct worker waiters[2];
    for (int i = 0; i < COUNT(waiters); i++)
        start_blocked(&waiters[i], take_ticket, &monitor);
    stop(&waiters[variant]);
    give_tickets(&monitor, 1);
    OK(worker_join(&waiters[!variant]));
    resume_stopped();
    give_tickets(&monitor, 1);
    OK(worker_join(&waiters[variant]));
}

TEST_EACH(a_broadcast_gets_past_a_stopped_waiter, 3)
{
    static struct monitor monitor;
    struct worker waiters[3];
    for (int i = 0; i < COUNT(waiters); i++)
        start_blocked(&waiters[i], take_ticket, &monitor);
    stop(&waiters[variant]);
    give_tickets(&monitor, COUNT(waiters));
    for (int i = 1; i < COUNT(waiters); i++)
        OK(worker_join(&waiters[(variant + i) % COUNT(waiters)]));
    OK(visit_mutex(&monitor.mutex));
    resume_stopped();
    OK(worker_join(&waiters[variant]));
}

static struct stepping {
    int steps_left;
    struct latch may_go_on;
} stepping;
static struct monitor stepped;

static void stop_when_due(const char *next_instruction)
{
    (void)next_instruction;
    if (LOAD(stepped.mutex.__data.__lock) == 0 && LOAD(stepped.tickets) == 0 &&
        !LOAD(stepping.may_go_on.set) && --stepping.steps_left == 0)
        latch_await(&stepping.may_go_on);
}

static void await_tickets(void)
{
    while (stepped.tickets == 0)
        OK(pthread_cond_wait(&stepped.cond, &stepped.mutex));
}

static void *step_through_wait(void *unused)
{
    OK(pthread_mutex_lock(&stepped.mutex));
    single_step(await_tickets, stop_when_due);
    stepped.tickets = 0;
    OK(pthread_mutex_unlock(&stepped.mutex));
    return unused;
}

/* Any stretch of the wait that is longer than this gets a stop. */
enum {
    STRIDE = 5
};

TEST(a_broadcast_returns_wherever_a_waiter_is_stopped_on_its_way_to_sleep)
{
    for (int steps = 1; stepping.steps_left == 0; steps += STRIDE) {
        struct worker waiter;
        stepping = (struct stepping){.steps_left = steps};
        start_blocked(&waiter, step_through_wait, NULL);
        give_tickets(&stepped, 2);
        latch_set(&stepping.may_go_on);
        worker_join(&waiter);
    }
}

static int steps_to_broadcast;

static void broadcast_when_due(const char *next_instruction)
{
    (void)next_instruction;
    if (--steps_to_broadcast == 0)
        OK(pthread_cond_broadcast(&stepped.cond));
}

static void *step_with_a_handler(void *unused)
{
    OK(pthread_mutex_lock(&stepped.mutex));
    single_step(await_tickets, broadcast_when_due);
    stepped.tickets = 0;
    OK(pthread_mutex_unlock(&stepped.mutex));
    return unused;
}

/* POSIX does not promise this. The handler runs on the waiter, wherever that is in its wait. */
TEST(a_signal_handler_may_broadcast)
{
    for (int steps = 1; steps_to_broadcast <= 0; steps += STRIDE) {
        struct worker waiter;
        steps_to_broadcast = steps;
        start_blocked(&waiter, step_with_a_handler, NULL);
        int left = LOAD(steps_to_broadcast);
        STORE(steps_to_broadcast, -1);
        give_tickets(&stepped, 2);
        worker_join(&waiter);
        steps_to_broadcast = left;
    }
}

TEST_EACH(a_barrier_opens_for_the_others_while_a_waiter_is_stopped, 2)
{
    pthread_barrier_t barrier;
    struct worker waiters[2];
    init_barrier(&barrier, 3, false);
    for (int i = 0; i < COUNT(waiters); i++)
        start_blocked(&waiters[i], wait_at_barrier, &barrier);
    stop(&waiters[variant]);
    intptr_t results = pthread_barrier_wait(&barrier);
    results += (intptr_t)worker_join(&waiters[!variant]);
    resume_stopped();
    results += (intptr_t)worker_join(&waiters[variant]);
    EXPECT(results, PTHREAD_BARRIER_SERIAL_THREAD);
}
