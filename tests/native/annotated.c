/*
 * Right use of every lock, initialiser and guard, as C and as C++. With MISUSE defined there is
 * wrong use too, and each line that Clang's -Wthread-safety must reject says so.
 */
#include <stile.h>

static const struct timespec deadline = {0, 0};

/* Clang follows annotations on globals in both languages. */
static stile_mutex_t mutex = STILE_MUTEX_INIT;
static stile_rwlock_t rwlock = STILE_RWLOCK_INIT;
static stile_spin_t spin = STILE_SPIN_INIT;
static stile_ticket_t ticket = STILE_TICKET_INIT;
static stile_mcs_t mcs = STILE_MCS_INIT;
static stile_pi_mutex_t pi_mutex = STILE_PI_MUTEX_INIT;
static stile_monitor_t monitor = STILE_MONITOR_INIT;
static stile_cond_t cond = STILE_COND_INIT;
static stile_mcs_node_t node;

static int by_mutex STILE_GUARDED_BY(mutex);
static int by_rwlock STILE_GUARDED_BY(rwlock);
static int by_monitor STILE_GUARDED_BY(monitor);
static int by_spin STILE_GUARDED_BY(spin);
static int by_ticket STILE_GUARDED_BY(ticket);
static int by_mcs STILE_GUARDED_BY(mcs);
static int by_pi_mutex STILE_GUARDED_BY(pi_mutex);

#define USE(prefix, try_prefix, access, ...)                                                       \
    do {                                                                                           \
        prefix##lock(__VA_ARGS__);                                                                 \
        sum += (access);                                                                           \
        prefix##unlock(__VA_ARGS__);                                                               \
        if (try_prefix##lock(__VA_ARGS__)) {                                                       \
            sum += (access);                                                                       \
            prefix##unlock(__VA_ARGS__);                                                           \
        }                                                                                          \
        if (prefix##lock_until(__VA_ARGS__, &deadline) == 0) {                                     \
            sum += (access);                                                                       \
            prefix##unlock(__VA_ARGS__);                                                           \
        }                                                                                          \
    } while (0)

static int use_calls(void)
{
    int sum = 0;
    USE(stile_mutex_, stile_mutex_try_, ++by_mutex, &mutex);
    USE(stile_rwlock_write_, stile_rwlock_try_write_, ++by_rwlock, &rwlock);
    USE(stile_rwlock_read_, stile_rwlock_try_read_, by_rwlock, &rwlock);
    USE(stile_monitor_, stile_monitor_try_, ++by_monitor, &monitor);
    USE(stile_spin_, stile_spin_try_, ++by_spin, &spin);
    USE(stile_ticket_, stile_ticket_try_, ++by_ticket, &ticket);
    USE(stile_mcs_, stile_mcs_try_, ++by_mcs, &mcs, &node);
    USE(stile_pi_mutex_, stile_pi_mutex_try_, ++by_pi_mutex, &pi_mutex);

    stile_rwlock_write_lock(&rwlock);
    stile_rwlock_downgrade(&rwlock);
    sum += by_rwlock;
    stile_rwlock_read_unlock(&rwlock);
    return sum;
}

static int use_guards(void)
{
    STILE_MUTEX_GUARD(&mutex);
    STILE_RWLOCK_WRITE_GUARD(&rwlock);
    STILE_SPIN_GUARD(&spin);
    STILE_TICKET_GUARD(&ticket);
    STILE_MCS_GUARD(&mcs);
    STILE_PI_MUTEX_GUARD(&pi_mutex);
    stile_cond_wait(&cond, &mutex);
    return ++by_mutex + ++by_rwlock + ++by_spin + ++by_ticket + ++by_mcs + ++by_pi_mutex;
}

static int use_read_guard(void)
{
    STILE_RWLOCK_READ_GUARD(&rwlock);
#ifdef MISUSE
    by_rwlock++; /* rejected */
#endif
    return by_rwlock;
}

int main(void)
{
#ifdef MISUSE
    by_mutex++;                     /* rejected */
    by_rwlock++;                    /* rejected */
    by_spin++;                      /* rejected */
    by_ticket++;                    /* rejected */
    by_mcs++;                       /* rejected */
    by_pi_mutex++;                  /* rejected */
    stile_cond_wait(&cond, &mutex); /* rejected */
    stile_mcs_unlock(&mcs, &node);  /* rejected */
    if (!stile_ticket_try_lock(&ticket))
        by_ticket++; /* rejected */
    else
        stile_ticket_unlock(&ticket);
    if (stile_mutex_lock_until(&mutex, &deadline) != 0)
        by_mutex++; /* rejected */
    else
        stile_mutex_unlock(&mutex);
    stile_rwlock_read_lock(&rwlock);
    stile_rwlock_write_unlock(&rwlock); /* rejected */
    stile_spin_lock(&spin);
    stile_spin_lock(&spin); /* rejected */
    stile_spin_unlock(&spin);
#endif
    return use_calls() + use_guards() + use_read_guard();
}
