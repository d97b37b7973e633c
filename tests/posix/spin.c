#include <dlfcn.h>

#include "posix/harness.h"

static pthread_spinlock_t spin;

#ifdef __x86_64__
#define UNLOCKED 1
#else
#define UNLOCKED 0
#endif

TEST_EACH(a_spin_lock_is_busy_until_unlocked_and_keeps_glibcs_values, 2)
{
    spin = -7;
    OK(pthread_spin_init(&spin, variant));
    EXPECT(spin, UNLOCKED);
    OK(pthread_spin_lock(&spin));
    EXPECT(pthread_spin_trylock(&spin), EBUSY);
    OK(pthread_spin_unlock(&spin));
    EXPECT(spin, UNLOCKED);
    OK(pthread_spin_trylock(&spin));
    EXPECT(pthread_spin_trylock(&spin), EBUSY);
    OK(pthread_spin_unlock(&spin));
    OK(pthread_spin_destroy(&spin));
}

static void *unlock_through_glibc(void *unused)
{
    int (*unlock)(pthread_spinlock_t *) = dlsym(libc_handle(), "pthread_spin_unlock");
    /* Outlasts any spinning that might end in a sleep, from which glibc would wake nobody. */
    hold_for_us(10000);
    OK(unlock(&spin));
    return unused;
}

TEST(a_long_waiter_notices_an_unlock_by_glibc)
{
    struct worker unlocker;
    OK(pthread_spin_init(&spin, PTHREAD_PROCESS_SHARED));
    OK(pthread_spin_lock(&spin));
    worker_start(&unlocker, unlock_through_glibc, NULL);
    OK(pthread_spin_lock(&spin));
    OK(worker_join(&unlocker));
}
