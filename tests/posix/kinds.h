/* Every kind of mutex and rwlock, and thread bodies that make one call on them. */
#ifndef STILE_TESTS_POSIX_KINDS_H
#define STILE_TESTS_POSIX_KINDS_H

#include <pthread.h>
#include <stdbool.h>

enum mutex_kind {
    NORMAL,
    ADAPTIVE,
    RECURSIVE,
    ERRORCHECK,
    OWN_KINDS, /* the rest may be forwarded to glibc */
    SHARED = OWN_KINDS,
    ROBUST,
    INHERITING,
    MUTEX_KINDS,
    ALSO_SHARED = 0x100, /* a flag for any of them */
};

/* An rwlock's kinds are PTHREAD_RWLOCK_PREFER_*, which count from 0. */
enum {
    RWLOCK_KINDS = PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP + 1
};

void init_mutex(pthread_mutex_t *mutex, int kind);
void init_cond(pthread_cond_t *cond, clockid_t clock, bool shared);
void init_rwlock(pthread_rwlock_t *rwlock, int kind, bool shared);
void init_barrier(pthread_barrier_t *barrier, unsigned count, bool shared);

/* Each returns the result of its call. Those that visit release what they got. */
void *lock_mutex(void *mutex);
void *unlock_mutex(void *mutex);
void *visit_mutex(void *mutex);
void *try_visit_mutex(void *mutex);
void *visit_to_read(void *rwlock);
void *try_visit_to_read(void *rwlock);
void *visit_to_write(void *rwlock);
void *try_visit_to_write(void *rwlock);
void *wait_on_sem(void *sem);
void *wait_at_barrier(void *barrier);

/* A condvar with its mutex, which protects the rest. */
struct monitor {
    pthread_mutex_t mutex;
    pthread_cond_t cond;
    int arrivals;
    int tickets;
};

/* Waits for a ticket and takes it. If cancelled, proves that it holds the mutex, and unlocks. */
void *take_ticket(void *monitor);

/* Returns with the mutex held, once `count` threads in all have begun to wait. */
void lock_after_arrivals(struct monitor *monitor, int count);

/* Adds tickets: one with a signal, more with a broadcast. */
void give_tickets(struct monitor *monitor, int count);

#endif
