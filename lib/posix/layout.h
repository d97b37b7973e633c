/*
 * What Stile keeps in glibc's objects. Fields that glibc reads to tell an object's kind stay where
 * it has them, so an object that is forwarded is known by glibc's own marks.
 *
 * A `tag` is the tracer's. It is zero in a new object, and exists only in those not forwarded.
 */
#ifndef STILE_POSIX_LAYOUT_H
#define STILE_POSIX_LAYOUT_H

#include <pthread.h>
#include <semaphore.h>
#include <stile/barrier.h>
#include <stile/rwlock.h>
#include <stile/sem.h>

#include "sync/futex_cond.h"

#define OVERLAY __attribute__((may_alias))

/* The first five fields are glibc's, with its meanings, so its code may use the mutex as well. */
struct OVERLAY posix_mutex {
    uint32_t word;
    uint32_t depth; /* of a recursive mutex; under the mutex */
    pid_t owner;    /* written under the mutex */
    uint32_t users; /* the holder and those in a condition wait; written under the mutex */
    uint32_t kind;
    uint32_t glibc_spins;
    uint32_t hints; /* this and the rest are the list links of a robust mutex */
    uint32_t turns; /* counts acquisitions for the waiting policy; written under the mutex */
    uint32_t tag;
};

/*
 * glibc's flags lie somewhere in `glibc_flags`, depending on its build. Stile leaves all zero. The
 * eight bytes after that may hold anything: glibc 2.41.0's static initialiser leaves them out.
 */
struct OVERLAY posix_cond {
    struct futex_cond core;
    clockid_t clock;
    uint32_t tag;
    uint64_t glibc_flags[2];
};

struct OVERLAY posix_rwlock {
    stile_rwlock_t core;
    uint32_t writers; /* holding or waiting, if writers are strictly preferred; see rwlock.c */
    uint32_t tag;
    pid_t writer;
    uint32_t shared;
    uint64_t unused[2];
    uint32_t kind;
};

/* The core has glibc's layout and protocol. Its `reserved` is nonzero in a shared semaphore. */
struct OVERLAY posix_sem {
    stile_sem_t core;
    uint32_t tag;
    struct spinner_times times;
};

/* The core's `reserved` is nonzero in a shared barrier. */
struct OVERLAY posix_barrier {
    stile_barrier_t core;
    uint32_t tag;
};

#define FITS(ours, theirs)                                                                         \
    _Static_assert(sizeof(struct ours) <= sizeof(theirs) &&                                        \
                       _Alignof(struct ours) <= _Alignof(theirs),                                  \
                   #ours " fits in " #theirs)
#define MATCHES(ours, field, theirs, their_field)                                                  \
    _Static_assert(offsetof(struct ours, field) == offsetof(theirs, __data.their_field),           \
                   #field " is where glibc has " #their_field)

FITS(posix_mutex, pthread_mutex_t);
MATCHES(posix_mutex, word, pthread_mutex_t, __lock);
MATCHES(posix_mutex, depth, pthread_mutex_t, __count);
MATCHES(posix_mutex, owner, pthread_mutex_t, __owner);
MATCHES(posix_mutex, users, pthread_mutex_t, __nusers);
MATCHES(posix_mutex, kind, pthread_mutex_t, __kind);
MATCHES(posix_mutex, hints, pthread_mutex_t, __list);

FITS(posix_cond, pthread_cond_t);
_Static_assert(offsetof(pthread_cond_t, __data.__wrefs) >=
                       offsetof(struct posix_cond, glibc_flags) &&
                   offsetof(pthread_cond_t, __data.__wrefs) < sizeof(struct posix_cond),
               "glibc's flags are where Stile looks for them");
_Static_assert(sizeof(struct posix_cond) <= 40, "every static initialiser covers this much");
_Static_assert(CLOCK_REALTIME == 0, "a static initialiser chooses the real-time clock");

FITS(posix_rwlock, pthread_rwlock_t);
MATCHES(posix_rwlock, writer, pthread_rwlock_t, __cur_writer);
MATCHES(posix_rwlock, shared, pthread_rwlock_t, __shared);
MATCHES(posix_rwlock, kind, pthread_rwlock_t, __flags);

/* These two are opaque in glibc's headers. The tests of process-shared objects check the marks. */
FITS(posix_sem, sem_t);
FITS(posix_barrier, pthread_barrier_t);
_Static_assert(offsetof(stile_sem_t, reserved) == 8 && offsetof(stile_barrier_t, reserved) == 12,
               "reserved is where glibc marks a shared object");

#endif
