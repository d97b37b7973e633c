/* Stile only: the kernel's futex table grows with the threads, and spinners are bounded. */
#include <sys/prctl.h>
#include <sys/syscall.h>

#include "posix/harness.h"
#include "posix/kinds.h"
#include "posix/sandbox.h"
#include "wait/crowd.h"

enum {
    FEW = 100,
    MANY = 600
};

static int futex_buckets(void)
{
    return prctl(78 /* PR_FUTEX_HASH */, 2 /* GET_SLOTS */, 0, 0, 0);
}

static sem_t never;

/* They sleep in Stile's own futex calls, or in the program's. */
static void add_sleepers(int count, bool raw)
{
    static struct worker sleepers[MANY], *next = sleepers;
    static struct latch shut;
    while (count-- > 0)
        start_blocked(next++, raw ? await_latch : wait_on_sem, raw ? (void *)&shut : &never);
}

TEST_EACH(the_futex_table_grows_for_many_threads_only, 2)
{
    add_sleepers(FEW, variant);
    int before = futex_buckets();
    if (before <= 0 || before >= MANY)
        skip("this kernel gives a process no futex table of its own, or a large one");
    TRUE(before < 4 * FEW || sysconf(_SC_NPROCESSORS_ONLN) >= 64);
    add_sleepers(MANY - FEW, variant);
    AWAIT(futex_buckets() >= MANY);
}

static void fail_test(int signal)
{
    EXPECT(signal, 0);
}

static void *announce_sandbox(void *unused)
{
    enter_sandbox(MAY_SLEEP | ANNOUNCED);
    latch_await(&(struct latch){0});
    return unused;
}

TEST(the_futex_table_is_left_alone_once_the_program_has_a_sandbox)
{
    struct worker sandboxed;
    start_blocked(&sandboxed, announce_sandbox, NULL);
    trap_call(SYS_prctl, fail_test);
    add_sleepers(MANY, false);
}

TEST(only_so_many_threads_spin_on_one_object_until_a_lease_ends)
{
    uint32_t *place = NULL;
    for (int i = 0; i < MAX_SPINNERS; i++)
        TRUE(place = stile__crowd_join(&never, MAX_SPINNERS, SECONDS));
    TRUE(!stile__crowd_join(&never, MAX_SPINNERS, SECONDS + MICROSECONDS));
    crowd_leave(place);
    TRUE(!stile__crowd_join(&never, MAX_SPINNERS - 1, SECONDS + MICROSECONDS));
    TRUE(stile__crowd_join(&never, MAX_SPINNERS, SECONDS + MICROSECONDS));
    TRUE(stile__crowd_join(&never, 1, SECONDS + MILLISECONDS));
}
