/*
 * A tour makes every call on every kind of object that Stile runs itself, and checks the results.
 * Tests take it in unusual surroundings. It allocates nothing, and besides the calls under test it
 * only yields and reads clocks.
 */
#ifndef STILE_TESTS_POSIX_TOUR_H
#define STILE_TESTS_POSIX_TOUR_H

#include <semaphore.h>
#include <threads.h>

#include "posix/kinds.h"

enum {
    TOURISTS = 4
};

/* Each count is guarded by the object before it. */
struct tour {
    pthread_mutex_t mutexes[OWN_KINDS];
    int mutex_counts[OWN_KINDS];
    pthread_rwlock_t rwlocks[RWLOCK_KINDS];
    int rwlock_counts[RWLOCK_KINDS];
    sem_t sem;
    int sem_count;
    pthread_spinlock_t spin;
    int spin_count;
    pthread_cond_t cond;
    int turn; /* guarded by the first mutex */
    mtx_t mtx;
    cnd_t cnd;
    int c11_turn;
    pthread_barrier_t barrier;
    pthread_once_t once;
    once_flag flag;
    int tourists;
    bool shared; /* between processes, which leaves out once and C11 */
};

void tour_init(struct tour *tour, bool shared);
void tour_destroy(struct tour *tour);

/* Never waits, and never has anyone to wake. */
void tour_alone(struct tour *tour);

/* For TOURISTS threads at once, who contend, sleep and time out. May be repeated. */
void *tour_together(void *tour);

/* Makes a private tour and takes it both ways, on threads with these attributes. */
void tour_take(const pthread_attr_t *attr);

#endif
