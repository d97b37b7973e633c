/*
 * Every function that the POSIX face exports. A row is
 *
 *     X(result, name, versions, parameters, arguments, what it does)
 *
 * The last is written in terms of FACE(operation), which the including library defines, and of
 * NEXT(name), glibc's function. `versions` are glibc's own, as a reference names one of them.
 */
#ifndef STILE_POSIX_SYMBOLS_H
#define STILE_POSIX_SYMBOLS_H

#include <dlfcn.h>
#include <pthread.h>
#include <semaphore.h>
#include <threads.h>

/* A processor's first glibc stands in for all earlier versions. */
#if defined(__x86_64__)
#define V_BASE "GLIBC_2.2.5"
#define V_COND "GLIBC_2.3.2"
#define V_2_4  "GLIBC_2.4"
#define V_2_12 "GLIBC_2.12"
#else
#define V_BASE "GLIBC_2.17"
#define V_COND V_BASE
#define V_2_4  V_BASE
#define V_2_12 V_BASE
#endif

/* Each makes the assembler directives that export `function` as `name`. */
#define SYMVER(function, symbol) ".symver " function ", " symbol "\n"
#define MOVED(function, name, old)                                                                 \
    SYMVER(function, name "@" old) SYMVER(function, name "@@GLIBC_2.34")
#define ALIAS(function, name) SYMVER(function, "__" name "@@" V_BASE)

#define BASE_ALIASED(function, name)  SYMVER(function, name "@@" V_BASE) ALIAS(function, name)
#define MOVED_ALIASED(function, name) MOVED(function, name, V_BASE) ALIAS(function, name)
#define MOVED_BASE(function, name)    MOVED(function, name, V_BASE)
#define MOVED_2_4(function, name)     MOVED(function, name, V_2_4)
#define MOVED_C11(function, name)     MOVED(function, name, "GLIBC_2.28")
#define MOVED_CLOCK(function, name)   MOVED(function, name, "GLIBC_2.30")
#define MOVED_NP(function, name)      MOVED(function, name, V_2_12) SYMVER(function, name "_np@" V_2_4)
#define NEW_COND(function, name)      SYMVER(function, name "@@" V_COND)

/* clang-format off */
#define AT const struct timespec *at

#define MUTEX_SYMBOLS(X) \
    X(int, pthread_mutex_init, BASE_ALIASED, (pthread_mutex_t *m, const pthread_mutexattr_t *attr), (m, attr), FACE(mutex_init)(m, attr)) \
    X(int, pthread_mutex_destroy, BASE_ALIASED, (pthread_mutex_t *m), (m), FACE(mutex_destroy)(m)) \
    X(int, pthread_mutex_lock, BASE_ALIASED, (pthread_mutex_t *m), (m), FACE(mutex_lock)(m)) \
    X(int, pthread_mutex_trylock, MOVED_ALIASED, (pthread_mutex_t *m), (m), FACE(mutex_trylock)(m)) \
    X(int, pthread_mutex_timedlock, MOVED_BASE, (pthread_mutex_t *m, AT), (m, at), FACE(mutex_clocklock)(m, CLOCK_REALTIME, at)) \
    X(int, pthread_mutex_clocklock, MOVED_CLOCK, (pthread_mutex_t *m, clockid_t clock, AT), (m, clock, at), FACE(mutex_clocklock)(m, clock, at)) \
    X(int, pthread_mutex_unlock, BASE_ALIASED, (pthread_mutex_t *m), (m), FACE(mutex_unlock)(m)) \
    X(int, pthread_mutex_consistent, MOVED_NP, (pthread_mutex_t *m), (m), NEXT(pthread_mutex_consistent)(m)) \
    X(int, pthread_mutex_getprioceiling, MOVED_2_4, (const pthread_mutex_t *m, int *out), (m, out), NEXT(pthread_mutex_getprioceiling)(m, out)) \
    X(int, pthread_mutex_setprioceiling, MOVED_2_4, (pthread_mutex_t *m, int to, int *old), (m, to, old), NEXT(pthread_mutex_setprioceiling)(m, to, old))

#define COND_SYMBOLS(X) \
    X(int, pthread_cond_init, NEW_COND, (pthread_cond_t *c, const pthread_condattr_t *attr), (c, attr), FACE(cond_init)(c, attr)) \
    X(int, pthread_cond_destroy, NEW_COND, (pthread_cond_t *c), (c), FACE(cond_destroy)(c)) \
    X(int, pthread_cond_signal, NEW_COND, (pthread_cond_t *c), (c), FACE(cond_signal)(c)) \
    X(int, pthread_cond_broadcast, NEW_COND, (pthread_cond_t *c), (c), FACE(cond_broadcast)(c)) \
    X(int, pthread_cond_wait, NEW_COND, (pthread_cond_t *c, pthread_mutex_t *m), (c, m), FACE(cond_wait)(c, m)) \
    X(int, pthread_cond_timedwait, NEW_COND, (pthread_cond_t *c, pthread_mutex_t *m, AT), (c, m, at), FACE(cond_timedwait)(c, m, at)) \
    X(int, pthread_cond_clockwait, MOVED_CLOCK, (pthread_cond_t *c, pthread_mutex_t *m, clockid_t clock, AT), (c, m, clock, at), FACE(cond_clockwait)(c, m, clock, at))

#define RWLOCK_SYMBOLS(X) \
    X(int, pthread_rwlock_init, MOVED_ALIASED, (pthread_rwlock_t *l, const pthread_rwlockattr_t *attr), (l, attr), FACE(rwlock_init)(l, attr)) \
    X(int, pthread_rwlock_destroy, MOVED_ALIASED, (pthread_rwlock_t *l), (l), FACE(rwlock_destroy)(l)) \
    X(int, pthread_rwlock_rdlock, MOVED_ALIASED, (pthread_rwlock_t *l), (l), FACE(rwlock_rdlock)(l)) \
    X(int, pthread_rwlock_tryrdlock, MOVED_ALIASED, (pthread_rwlock_t *l), (l), FACE(rwlock_tryrdlock)(l)) \
    X(int, pthread_rwlock_timedrdlock, MOVED_BASE, (pthread_rwlock_t *l, AT), (l, at), FACE(rwlock_clockrdlock)(l, CLOCK_REALTIME, at)) \
    X(int, pthread_rwlock_clockrdlock, MOVED_CLOCK, (pthread_rwlock_t *l, clockid_t clock, AT), (l, clock, at), FACE(rwlock_clockrdlock)(l, clock, at)) \
    X(int, pthread_rwlock_wrlock, MOVED_ALIASED, (pthread_rwlock_t *l), (l), FACE(rwlock_wrlock)(l)) \
    X(int, pthread_rwlock_trywrlock, MOVED_ALIASED, (pthread_rwlock_t *l), (l), FACE(rwlock_trywrlock)(l)) \
    X(int, pthread_rwlock_timedwrlock, MOVED_BASE, (pthread_rwlock_t *l, AT), (l, at), FACE(rwlock_clockwrlock)(l, CLOCK_REALTIME, at)) \
    X(int, pthread_rwlock_clockwrlock, MOVED_CLOCK, (pthread_rwlock_t *l, clockid_t clock, AT), (l, clock, at), FACE(rwlock_clockwrlock)(l, clock, at)) \
    X(int, pthread_rwlock_unlock, MOVED_ALIASED, (pthread_rwlock_t *l), (l), FACE(rwlock_unlock)(l))

#define SEM_SYMBOLS(X) \
    X(int, sem_init, MOVED_BASE, (sem_t *s, int shared, unsigned count), (s, shared, count), FACE(sem_init)(s, shared, count)) \
    X(int, sem_destroy, MOVED_BASE, (sem_t *s), (s), FACE(sem_destroy)(s)) \
    X(int, sem_wait, MOVED_BASE, (sem_t *s), (s), FACE(sem_wait)(s)) \
    X(int, sem_trywait, MOVED_BASE, (sem_t *s), (s), FACE(sem_trywait)(s)) \
    X(int, sem_timedwait, MOVED_BASE, (sem_t *s, AT), (s, at), FACE(sem_timedwait)(s, at)) \
    X(int, sem_clockwait, MOVED_CLOCK, (sem_t *s, clockid_t clock, AT), (s, clock, at), FACE(sem_clockwait)(s, clock, at)) \
    X(int, sem_post, MOVED_BASE, (sem_t *s), (s), FACE(sem_post)(s)) \
    X(int, sem_getvalue, MOVED_BASE, (sem_t *s, int *out), (s, out), FACE(sem_getvalue)(s, out))

#define OTHER_SYMBOLS(X) \
    X(int, pthread_barrier_init, MOVED_BASE, (pthread_barrier_t *b, const pthread_barrierattr_t *attr, unsigned n), (b, attr, n), FACE(barrier_init)(b, attr, n)) \
    X(int, pthread_barrier_destroy, MOVED_BASE, (pthread_barrier_t *b), (b), FACE(barrier_destroy)(b)) \
    X(int, pthread_barrier_wait, MOVED_BASE, (pthread_barrier_t *b), (b), FACE(barrier_wait)(b)) \
    X(int, pthread_spin_init, MOVED_BASE, (pthread_spinlock_t *s, int shared), (s, shared), FACE(spin_init)(s)) \
    X(int, pthread_spin_destroy, MOVED_BASE, (pthread_spinlock_t *s), (s), FACE(spin_destroy)(s)) \
    X(int, pthread_spin_lock, MOVED_BASE, (pthread_spinlock_t *s), (s), FACE(spin_lock)(s)) \
    X(int, pthread_spin_trylock, MOVED_BASE, (pthread_spinlock_t *s), (s), FACE(spin_trylock)(s)) \
    X(int, pthread_spin_unlock, MOVED_BASE, (pthread_spinlock_t *s), (s), FACE(spin_unlock)(s)) \
    X(int, pthread_once, MOVED_ALIASED, (pthread_once_t *o, void (*routine)(void)), (o, routine), FACE(once)(o, routine))

/* glibc's C11 functions call its pthread functions directly, so these need replacing as well. */
#define MTX (pthread_mutex_t *)m
#define CND (pthread_cond_t *)c
#define C11_SYMBOLS(X) \
    X(int, mtx_init, MOVED_C11, (mtx_t *m, int type), (m, type), thrd_result(FACE(mtx_init)(MTX, type))) \
    X(void, mtx_destroy, MOVED_C11, (mtx_t *m), (m), (void)FACE(mutex_destroy)(MTX)) \
    X(int, mtx_lock, MOVED_C11, (mtx_t *m), (m), thrd_result(FACE(mutex_lock)(MTX))) \
    X(int, mtx_trylock, MOVED_C11, (mtx_t *m), (m), thrd_result(FACE(mutex_trylock)(MTX))) \
    X(int, mtx_timedlock, MOVED_C11, (mtx_t *m, AT), (m, at), thrd_result(FACE(mutex_clocklock)(MTX, CLOCK_REALTIME, at))) \
    X(int, mtx_unlock, MOVED_C11, (mtx_t *m), (m), thrd_result(FACE(mutex_unlock)(MTX))) \
    X(int, cnd_init, MOVED_C11, (cnd_t *c), (c), thrd_result(FACE(cond_init)(CND, NULL))) \
    X(void, cnd_destroy, MOVED_C11, (cnd_t *c), (c), (void)FACE(cond_destroy)(CND)) \
    X(int, cnd_signal, MOVED_C11, (cnd_t *c), (c), thrd_result(FACE(cond_signal)(CND))) \
    X(int, cnd_broadcast, MOVED_C11, (cnd_t *c), (c), thrd_result(FACE(cond_broadcast)(CND))) \
    X(int, cnd_wait, MOVED_C11, (cnd_t *c, mtx_t *m), (c, m), thrd_result(FACE(cond_wait)(CND, MTX))) \
    X(int, cnd_timedwait, MOVED_C11, (cnd_t *c, mtx_t *m, AT), (c, m, at), thrd_result(FACE(cond_timedwait)(CND, MTX, at))) \
    X(void, call_once, MOVED_C11, (once_flag *o, void (*routine)(void)), (o, routine), (void)FACE(once)((pthread_once_t *)o, routine))

#define PLAIN_SYMBOLS(X) MUTEX_SYMBOLS(X) RWLOCK_SYMBOLS(X) SEM_SYMBOLS(X) OTHER_SYMBOLS(X) C11_SYMBOLS(X)
#define SYMBOLS(X)       PLAIN_SYMBOLS(X) COND_SYMBOLS(X)

/* Functions that Stile has to know of, but does not replace: see watched.h. Each has one version. */
#define WATCHED_SYMBOLS(X) \
    X(long, syscall, V_BASE, (long number, ...)) \
    X(int, prctl, V_BASE, (int option, ...)) \
    X(void *, dlopen, "GLIBC_2.34", (const char *file, int mode)) \
    X(void *, dlmopen, "GLIBC_2.34", (Lmid_t namespace, const char *file, int mode)) \
    X(int, sched_setscheduler, V_BASE, (pid_t thread, int policy, const struct sched_param *param)) \
    X(int, pthread_setschedparam, V_BASE, (pthread_t thread, int policy, const struct sched_param *param))

/* Before glibc 2.3.2 a condition variable was one pointer. X(name, parameters, arguments) */
#if defined(__x86_64__)
#define OLD_SYMBOLS(X) \
    X(pthread_cond_init, (void *c, const pthread_condattr_t *attr), (c, attr)) \
    X(pthread_cond_destroy, (void *c), (c)) \
    X(pthread_cond_signal, (void *c), (c)) \
    X(pthread_cond_broadcast, (void *c), (c)) \
    X(pthread_cond_wait, (void *c, pthread_mutex_t *m), (c, m)) \
    X(pthread_cond_timedwait, (void *c, pthread_mutex_t *m, AT), (c, m, at))
#else
#define OLD_SYMBOLS(X)
#endif
/* clang-format on */

#endif
