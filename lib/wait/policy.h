/*
 * The one waiting policy: whether a thread that must wait spins, yields or sleeps.
 *
 *     struct wait wait = wait_begin(WAIT_FOR_EVENT, object, deadline);
 *     while (!ready(object))
 *         if (!stile__wait_spin(&wait))
 *             sleep until woken;
 *     stile__wait_end(&wait);
 *
 * The policy only decides how time passes. No protocol depends on it to be correct.
 */
#ifndef STILE_WAIT_POLICY_H
#define STILE_WAIT_POLICY_H

#include "sys/clock.h"

enum wait_kind {
    WAIT_FOR_LOCK,  /* for a holder to leave */
    WAIT_FOR_EVENT, /* for another thread to act, which may need this CPU to do so */
};

/* One wait, on the waiter's stack. The fields after `kind` are private to this folder. */
struct wait {
    const void *object;
    const void *site; /* waits with the same site learn from each other; at first `object` */
    struct deadline deadline;
    int64_t gap; /* until the next look. If it is 0 at first, the policy chooses. */
    enum wait_kind kind;
    int phase;
    unsigned looks;
    bool is_poll;
    int64_t began;
    int64_t now;     /* when the clock was last read */
    int64_t used;    /* CPU time, roughly */
    int64_t budget;  /* what `used` may reach in this phase */
    uint32_t *place; /* among the object's spinners; see crowd.h */
};

/* `object` names what is waited for. It is never read. */
static inline struct wait wait_begin(enum wait_kind kind, const void *object,
                                     struct deadline deadline)
{
    return (struct wait){.object = object, .site = object, .deadline = deadline, .kind = kind};
}

/* Says whether the thread is going to spin, and lets no time pass. It may be left out. */
bool stile__wait_start(struct wait *wait);

/* Lets a little time pass and returns true; or returns false, now and from now on: go to sleep. */
bool stile__wait_spin(struct wait *wait);

/* Says that the thread is going to sleep, though it might have spun on. */
void stile__wait_stop(struct wait *wait);

/* Learns from how the wait went. It may be left out for a wait that failed or never spun. */
void stile__wait_end(struct wait *wait);

/* Lets time pass for a waiter whom nobody will wake: it spins, then yields, then naps. */
void stile__wait_poll(struct wait *wait);

/* Yields once, for one of up to `threads` woken together. False if it should stop. */
bool stile__wait_in_herd(uint32_t threads);

/* These set the gap between looks; see gap.c. */

/* The lock was seen free, and was taken again before this thread could get it. */
void stile__wait_lost_race(struct wait *wait);

/* Before a wait, from a lock that counts its acquisitions: how fast they come shows the same. */
void stile__wait_note_turns(const void *lock, uint32_t turns);

/* Others are being kept out of the lock for this thread's sake, so it should look again soon. */
void stile__wait_is_next(struct wait *wait);

#endif
