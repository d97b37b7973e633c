#include <sched.h>
#include <string.h>
#include <unistd.h>

#include "native/common.h"

#define AMOUNTS(...) ((const size_t[]){__VA_ARGS__})

static stile_banker_t *banker;

static void make_banker(const size_t *totals, size_t kinds)
{
    REQUIRE(stile_banker_create(&banker, totals, kinds) == 0);
}

static stile_banker_client_t *join(const size_t *claim)
{
    stile_banker_client_t *client;
    REQUIRE(stile_banker_join(banker, &client, claim) == 0);
    return client;
}

static size_t first_kind_available(void)
{
    size_t amounts[2];
    stile_banker_available(banker, amounts);
    return amounts[0];
}

START_TEST(bad_arguments_are_refused_and_change_nothing)
{
    stile_banker_client_t *client;
    ck_assert_int_eq(stile_banker_create(&banker, AMOUNTS(1), 0), EINVAL);
    ck_assert_int_eq(stile_banker_create(&banker, AMOUNTS(1), SIZE_MAX), EINVAL);
    ck_assert_int_eq(stile_banker_create(&banker, NULL, 1), EINVAL);
    make_banker(AMOUNTS(SIZE_MAX, 3), 2);
    ck_assert_int_eq(stile_banker_join(banker, &client, AMOUNTS(1, 4)), EINVAL);
    client = join(AMOUNTS(SIZE_MAX, 2));
    ck_assert_int_eq(stile_banker_request(client, AMOUNTS(2, 1)), 0);
    ck_assert_int_eq(stile_banker_request(client, AMOUNTS(1, 2)), EINVAL);
    ck_assert_int_eq(stile_banker_request(client, AMOUNTS(SIZE_MAX, 0)), EINVAL);
    ck_assert_int_eq(stile_banker_release(client, AMOUNTS(1, 2)), EINVAL);
    ck_assert_uint_eq(first_kind_available(), SIZE_MAX - 2);
    stile_banker_leave(NULL);
    stile_banker_destroy(banker);
    stile_banker_destroy(NULL);
}
END_TEST

enum {
    CLIENTS = 4,
    KINDS = 3
};

struct state {
    size_t available[KINDS];
    size_t claim[CLIENTS][KINDS];
    size_t held[CLIENTS][KINDS];
};

/* Tries every order in which the clients in `remaining` might finish. */
static bool can_all_finish(struct state state, unsigned remaining)
{
    for (int c = 0; c < CLIENTS; c++) {
        struct state after = state;
        bool finishes = remaining >> c & 1;
        for (int k = 0; k < KINDS; k++) {
            after.available[k] += state.held[c][k];
            finishes = finishes && after.available[k] >= state.claim[c][k];
        }
        if (finishes && can_all_finish(after, remaining & ~(1U << c)))
            return true;
    }
    return remaining == 0;
}

static int unsafe_refusals;

static void request_like(struct state *state, stile_banker_client_t *client, unsigned c,
                         uint64_t *seed)
{
    struct state after = *state;
    size_t amounts[KINDS];
    bool in_stock = true;
    for (int k = 0; k < KINDS; k++) {
        amounts[k] = random_below(seed, (unsigned)(state->claim[c][k] - state->held[c][k]) / 2 + 2);
        if (amounts[k] > state->claim[c][k] - state->held[c][k])
            amounts[k] = 0;
        in_stock = in_stock && amounts[k] <= state->available[k];
        after.available[k] -= amounts[k];
        after.held[c][k] += amounts[k];
    }
    bool safe = in_stock && can_all_finish(after, (1U << CLIENTS) - 1);
    REQUIRE(stile_banker_try_request(client, amounts) == safe);
    unsafe_refusals += in_stock && !safe;
    if (safe)
        *state = after;
}

static void release_like(struct state *state, stile_banker_client_t *client, unsigned c,
                         uint64_t *seed)
{
    size_t amounts[KINDS];
    for (int k = 0; k < KINDS; k++) {
        amounts[k] = random_below(seed, (unsigned)state->held[c][k] + 1);
        state->held[c][k] -= amounts[k];
        state->available[k] += amounts[k];
    }
    REQUIRE(stile_banker_release(client, amounts) == 0);
}

START_TEST(a_request_is_granted_exactly_when_brute_force_finds_it_safe)
{
    uint64_t seed = 1;
    for (int round = 0; round < 500; round++) {
        struct state state = {0};
        stile_banker_client_t *clients[CLIENTS];
        for (int k = 0; k < KINDS; k++) {
            state.available[k] = random_below(&seed, 10);
            for (int c = 0; c < CLIENTS; c++)
                state.claim[c][k] = random_below(&seed, (unsigned)state.available[k] + 1);
        }
        make_banker(state.available, KINDS);
        for (int c = 0; c < CLIENTS; c++)
            clients[c] = join(state.claim[c]);
        for (int step = 0; step < 100; step++) {
            unsigned c = random_below(&seed, CLIENTS);
            (random_below(&seed, 3) ? request_like : release_like)(&state, clients[c], c, &seed);
            size_t available[KINDS];
            stile_banker_available(banker, available);
            REQUIRE(memcmp(available, state.available, sizeof available) == 0);
        }
        stile_banker_destroy(banker);
    }
    ck_assert_int_gt(unsafe_refusals, 1000);
}
END_TEST

static stile_banker_client_t *asker;
static const size_t *asked;

static int request_until(const struct timespec *deadline)
{
    return stile_banker_request_until(asker, asked, deadline);
}

static void *request_once(void *unused)
{
    (void)unused;
    return as_item(stile_banker_request(asker, asked));
}

START_TEST(an_unsafe_request_waits_although_it_is_in_stock)
{
    make_banker(AMOUNTS(2), 1);
    stile_banker_client_t *holder = join(AMOUNTS(2));
    stile_banker_request(holder, AMOUNTS(1));
    asker = join(AMOUNTS(2));
    asked = AMOUNTS(1);
    check_gives_up(request_until);
    struct worker worker;
    start_blocked(&worker, request_once, NULL);
    ck_assert_int_eq(request_until(&far_off), EBUSY);
    ck_assert_uint_eq(first_kind_available(), 1);
    stile_banker_leave(holder);
    ck_assert_int_eq(join_for_int(&worker), 0);
    ck_assert_uint_eq(first_kind_available(), 1);
    stile_banker_destroy(banker);
}
END_TEST

START_TEST(only_newcomers_with_a_claim_in_common_stand_aside_and_not_for_ever)
{
    make_banker(AMOUNTS(4, 1), 2);
    stile_banker_client_t *holder = join(AMOUNTS(2, 0));
    stile_banker_client_t *newcomer = join(AMOUNTS(1, 0));
    stile_banker_request(holder, AMOUNTS(1, 0));
    asker = join(AMOUNTS(4, 0));
    asked = AMOUNTS(4, 0);
    struct worker worker;
    start_blocked(&worker, request_once, NULL);

    ck_assert(!stile_banker_try_request(newcomer, AMOUNTS(1, 0)));
    ck_assert(stile_banker_try_request(join(AMOUNTS(0, 1)), AMOUNTS(0, 1)));
    ck_assert(stile_banker_try_request(holder, AMOUNTS(1, 0)));
    /* This thread is the holder too, so only a time-out lets it go on. */
    if (_i == 0)
        ck_assert_int_eq(stile_banker_request(newcomer, AMOUNTS(1, 0)), 0);
    else
        while (!stile_banker_try_request(newcomer, AMOUNTS(1, 0)))
            sched_yield();

    stile_banker_leave(newcomer);
    stile_banker_leave(holder);
    ck_assert_int_eq(join_for_int(&worker), 0);
    stile_banker_destroy(banker);
}
END_TEST

static int small_loans;
static bool large_served;

/* Small clients overlap, each holding for longer than the first time-out takes to come. */
static void borrow_small_or_large(int number)
{
    size_t amount = number ? 1 : 8;
    stile_banker_client_t *client = join(&amount);
    while (!number && load(&small_loans, RELAXED) < 3)
        sched_yield();
    while (!load(&large_served, RELAXED)) {
        REQUIRE(stile_banker_request(client, &amount) == 0);
        if (number) {
            fetch_add(&small_loans, 1, RELAXED);
            usleep(20000 + 3000 * (unsigned)number);
        } else {
            store(&large_served, true, RELAXED);
        }
        stile_banker_release(client, &amount);
    }
}

START_TEST(small_requests_do_not_starve_a_large_one)
{
    make_banker(AMOUNTS(8), 1);
    run_together(7, borrow_small_or_large);
    ck_assert_uint_eq(first_kind_available(), 8);
    stile_banker_destroy(banker);
}
END_TEST

static const size_t totals[2] = {5, 3};
static size_t in_use[2];

/* Takes a random claim one unit at a time, which without a banker would soon deadlock. */
static void borrow_piecemeal(int number)
{
    uint64_t seed = (uint64_t)number;
    for (int round = 0; round < 300; round++) {
        const size_t claim[2] = {1 + random_below(&seed, 5), random_below(&seed, 4)};
        stile_banker_client_t *client = join(claim);
        for (size_t held[2] = {0}; held[0] < claim[0] || held[1] < claim[1];) {
            unsigned k = random_below(&seed, 2);
            if (held[k] == claim[k])
                continue;
            struct timespec soon = time_after_us(random_below(&seed, 50));
            if (stile_banker_request_until(client, AMOUNTS(!k, k), &soon))
                REQUIRE(stile_banker_request(client, AMOUNTS(!k, k)) == 0);
            held[k]++;
            REQUIRE(fetch_add(&in_use[k], 1, RELAXED) < totals[k]);
        }
        fetch_sub(&in_use[0], claim[0], RELAXED);
        fetch_sub(&in_use[1], claim[1], RELAXED);
        stile_banker_leave(client);
    }
}

START_TEST(clients_that_hold_and_wait_all_finish_within_the_totals)
{
    make_banker(totals, 2);
    run_together(6, borrow_piecemeal);
    ck_assert_uint_eq(first_kind_available(), totals[0]);
    stile_banker_destroy(banker);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("banker");
    TCase *tests = add_case(suite, "banker");
    tcase_add_test(tests, bad_arguments_are_refused_and_change_nothing);
    tcase_add_test(tests, a_request_is_granted_exactly_when_brute_force_finds_it_safe);
    tcase_add_test(tests, an_unsafe_request_waits_although_it_is_in_stock);
    tcase_add_loop_test(tests, only_newcomers_with_a_claim_in_common_stand_aside_and_not_for_ever,
                        0, 2);
    tcase_add_test(tests, small_requests_do_not_starve_a_large_one);
    tcase_add_test(tests, clients_that_hold_and_wait_all_finish_within_the_totals);
    return suite;
}
