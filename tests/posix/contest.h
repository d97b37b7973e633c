/* A holder that releases and retakes at once, against a waiter that keeps losing to it. */
#ifndef STILE_TESTS_POSIX_CONTEST_H
#define STILE_TESTS_POSIX_CONTEST_H

#include "posix/harness.h"
#include "posix/kinds.h"

enum contest_kind {
    FOR_MUTEX, /* and the three kinds after NORMAL */
    FOR_SEM = OWN_KINDS,
    FOR_WRITING,
    FOR_READING, /* the holder still writes */
    CONTEST_KINDS
};

struct contest {
    int kind;
    pthread_mutex_t mutex;
    pthread_rwlock_t rwlock;
    sem_t sem;
    struct worker loser;
    bool retaking; /* the holder has released the lock and is asking for it again */
    bool served;   /* guarded by the lock, as is the next */
    bool by_luck;  /* the loser got in before the holder could ask again */
    struct latch over;
};

/* Sets the lock up, and takes it. */
void contest_hold(struct contest *contest, int kind);

/* Returns holding the lock, with the loser asleep on it. */
void contest_begin(struct contest *contest, int kind);

/* Releases and retakes up to `rounds` times, holding for `hold_us`. Says if the loser got in. */
bool contest_relock(struct contest *contest, int rounds, long hold_us);

void contest_take(struct contest *contest);
void contest_release(struct contest *contest);

/* A thread's body: takes and releases as the holder does. */
void *contest_visit(void *contest);

/* With the lock released, waits for the loser to have had its turn. */
void contest_end(struct contest *contest);

#endif
