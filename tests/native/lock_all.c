#include "native/common.h"

static stile_mutex_t mutexes[6];

static bool is_locked(int index)
{
    bool was_free = stile_mutex_try_lock(&mutexes[index]);
    if (was_free)
        stile_mutex_unlock(&mutexes[index]);
    return !was_free;
}

static unsigned locked_mask(void)
{
    unsigned mask = 0;
    for (int i = 0; i < COUNT(mutexes); i++)
        mask |= (unsigned)is_locked(i) << i;
    return mask;
}

struct set {
    stile_mutex_t *members[8];
    size_t count;
    unsigned mask;
};

static struct set random_set(uint64_t *seed)
{
    struct set set = {.count = random_below(seed, COUNT(set.members) + 1)};
    for (size_t i = 0; i < set.count; i++) {
        unsigned index = random_below(seed, COUNT(mutexes));
        set.members[i] = &mutexes[index];
        set.mask |= 1U << index;
    }
    return set;
}

START_TEST(random_sets_with_duplicates_are_locked_wholly_or_not_at_all)
{
    uint64_t seed = 1;
    for (int round = 0; round < 5000; round++) {
        struct set held = random_set(&seed);
        struct set wanted = random_set(&seed);
        stile_mutex_lock_all(held.members, held.count);
        bool won = round % 2 ? stile_mutex_try_lock_all(wanted.members, wanted.count)
                             : !stile_mutex_lock_all_until(wanted.members, wanted.count, &long_ago);
        REQUIRE(won == !(held.mask & wanted.mask));
        REQUIRE(locked_mask() == (held.mask | (won ? wanted.mask : 0)));
        if (won)
            stile_mutex_unlock_all(wanted.members, wanted.count);
        stile_mutex_unlock_all(held.members, held.count);
        REQUIRE(locked_mask() == 0);
    }
}
END_TEST

static void *lock_three(void *unused)
{
    stile_mutex_t *three[] = {&mutexes[0], &mutexes[1], &mutexes[2]};
    stile_mutex_lock_all(three, 3);
    stile_mutex_unlock_all(three, 3);
    return unused;
}

START_TEST(a_waiter_holds_nothing)
{
    stile_mutex_lock(&mutexes[1]);
    struct worker worker;
    start_blocked(&worker, lock_three, NULL);
    ck_assert_uint_eq(locked_mask(), 1U << 1);
    stile_mutex_unlock(&mutexes[1]);
    worker_join(&worker);
}
END_TEST

static long visits[COUNT(mutexes)]; /* each under its mutex */
static long total;

static void visit(unsigned mask)
{
    for (int i = 0; i < COUNT(mutexes); i++)
        if (mask >> i & 1)
            visits[i]++;
    fetch_add(&total, __builtin_popcount(mask), RELAXED);
}

static void lock_sets_or_nest(int number)
{
    uint64_t seed = (uint64_t)number;
    for (int round = 0; round < 20000; round++) {
        if (number == 0) {
            STILE_MUTEX_GUARD(&mutexes[5]);
            STILE_MUTEX_GUARD(&mutexes[0]);
            visit(1U << 5 | 1U << 0);
        } else {
            struct set set = random_set(&seed);
            stile_mutex_lock_all(set.members, set.count);
            visit(set.mask);
            stile_mutex_unlock_all(set.members, set.count);
        }
    }
}

START_TEST(no_order_deadlocks_even_beside_a_thread_that_nests)
{
    run_together(5, lock_sets_or_nest);
    for (int i = 0; i < COUNT(mutexes); i++)
        total -= visits[i];
    ck_assert_int_eq(total, 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("lock_all");
    TCase *tests = add_case(suite, "lock_all");
    tcase_add_test(tests, random_sets_with_duplicates_are_locked_wholly_or_not_at_all);
    tcase_add_test(tests, a_waiter_holds_nothing);
    tcase_add_test(tests, no_order_deadlocks_even_beside_a_thread_that_nests);
    return suite;
}
