#include "posix/contest.h"

void contest_take(struct contest *contest)
{
    if (contest->kind < FOR_SEM)
        OK(pthread_mutex_lock(&contest->mutex));
    else if (contest->kind == FOR_SEM)
        OK(sem_wait(&contest->sem));
    else
        OK(pthread_rwlock_wrlock(&contest->rwlock));
}

void contest_release(struct contest *contest)
{
    if (contest->kind < FOR_SEM)
        OK(pthread_mutex_unlock(&contest->mutex));
    else if (contest->kind == FOR_SEM)
        OK(sem_post(&contest->sem));
    else
        OK(pthread_rwlock_unlock(&contest->rwlock));
}

void *contest_visit(void *contest)
{
    contest_take(contest);
    contest_release(contest);
    return NULL;
}

static void *lose(void *arg)
{
    struct contest *contest = arg;
    /* A batch thread does not preempt its waker, so on one CPU it seldom wins by luck. */
    OK(pthread_setschedparam(pthread_self(), SCHED_BATCH, &(struct sched_param){0}));
    if (contest->kind == FOR_READING)
        OK(pthread_rwlock_rdlock(&contest->rwlock));
    else
        contest_take(contest);
    contest->served = true;
    contest->by_luck = !LOAD(contest->retaking);
    contest_release(contest);
    latch_await(&contest->over);
    return NULL;
}

void contest_hold(struct contest *contest, int kind)
{
    *contest = (struct contest){.kind = kind};
    init_mutex(&contest->mutex, kind < FOR_SEM ? kind : NORMAL);
    OK(sem_init(&contest->sem, 0, 1));
    contest_take(contest);
}

void contest_begin(struct contest *contest, int kind)
{
    contest_hold(contest, kind);
    start_blocked(&contest->loser, lose, contest);
}

bool contest_relock(struct contest *contest, int rounds, long hold_us)
{
    for (int round = 0; round < rounds && !contest->served; round++) {
        hold_for_us(hold_us);
        contest_release(contest);
        STORE(contest->retaking, true);
        contest_take(contest);
        STORE(contest->retaking, false);
        worker_await_sleep(&contest->loser);
    }
    return contest->served;
}

void contest_end(struct contest *contest)
{
    latch_set(&contest->over);
    worker_join(&contest->loser);
    TRUE(contest->served);
}
