/* Tests of the checker: it must reach all that C11 allows and no more, and find flaws. */
#include "data.h"
#include "sys/futex.h"

static uint32_t x, y;
static uint32_t seen[4];
static int plain;

/* NOLINTBEGIN(bugprone-macro-parentheses): `name` is part of a name */
#define STORE_BUFFERING(name, store_order, between, load_order)                                    \
    static void name##_left(void)                                                                  \
    {                                                                                              \
        store(&x, 1, store_order);                                                                 \
        between;                                                                                   \
        seen[0] = load(&y, load_order);                                                            \
    }                                                                                              \
    static void name##_right(void)                                                                 \
    {                                                                                              \
        store(&y, 1, store_order);                                                                 \
        between;                                                                                   \
        seen[1] = load(&x, load_order);                                                            \
    }
/* NOLINTEND(bugprone-macro-parentheses) */

STORE_BUFFERING(released, RELEASE, , ACQUIRE)
STORE_BUFFERING(sequenced, SEQ_CST, , SEQ_CST)
STORE_BUFFERING(fenced, RELAXED, fence(SEQ_CST), RELAXED)

SCENARIO(checker_lets_a_load_pass_a_release, .quick = 2, .full = 4)
{
    RUN(released_left, released_right);
    sometimes(!seen[0] && !seen[1]);
    sometimes(seen[0] && seen[1]);
}

SCENARIO(checker_keeps_seq_cst_in_order, .quick = 4, .full = 4)
{
    RUN(sequenced_left, sequenced_right);
    always(seen[0] || seen[1]);
}

SCENARIO(checker_keeps_fences_in_order, .quick = 4, .full = 4)
{
    RUN(fenced_left, fenced_right);
    always(seen[0] || seen[1]);
}

static void write_x(void)
{
    store(&x, 1, RELEASE);
}

static void write_y(void)
{
    store(&y, 1, RELEASE);
}

static void read_x_then_y(void)
{
    seen[0] = load(&x, ACQUIRE);
    seen[1] = load(&y, ACQUIRE);
}

static void read_y_then_x(void)
{
    seen[2] = load(&y, ACQUIRE);
    seen[3] = load(&x, ACQUIRE);
}

SCENARIO(checker_lets_readers_disagree_on_order, .quick = 2, .full = 4)
{
    RUN(write_x, write_y, read_x_then_y, read_y_then_x);
    sometimes(seen[0] && !seen[1] && seen[2] && !seen[3]);
}

static void count_up(void)
{
    store(&x, 1, RELAXED);
    store(&x, 2, RELAXED);
}

SCENARIO(checker_keeps_one_location_coherent, .quick = 4, .full = 4)
{
    spawn(count_up);
    uint32_t first = load(&x, RELAXED);
    always(load(&x, RELAXED) >= first);
    sometimes(first == 1);
}

static void publish(void)
{
    plain = 1;
    store(&x, 1, RELEASE);
}

static void add_two(void)
{
    fetch_add(&x, 2, RELAXED);
}

SCENARIO(checker_follows_a_release_sequence, .quick = 4, .full = 4)
{
    SPAWN(publish, add_two);
    uint32_t flag = load(&x, ACQUIRE);
    always(!(flag & 1) || plain == 1);
    sometimes(flag == 3);
}

SCENARIO(checker_finds_a_missing_acquire, .quick = 1, .full = 1, .flaw = "data race")
{
    spawn(publish);
    always(!load(&x, RELAXED) || plain == 1);
}

static uint32_t *lent;

static void use_what_was_lent(void)
{
    uint32_t *word = lent;
    store(&x, 1, RELEASE);
    store(word, 1, RELEASE);
}

static __attribute__((noinline)) void lend(uint32_t *word)
{
    lent = word;
    spawn(use_what_was_lent);
    while (!load(&x, ACQUIRE))
        await_change();
}

SCENARIO(checker_finds_a_use_after_free, .quick = 1, .full = 1, .flaw = "use after release")
{
    lend(calloc(1, sizeof *lent));
    free(lent);
}

static __attribute__((noinline)) void lend_from_the_stack(void)
{
    uint32_t word = 0;
    lend(&word);
}

SCENARIO(checker_finds_a_use_after_return, .quick = 1, .full = 1, .flaw = "use after release")
{
    lend_from_the_stack();
    join_all();
}

SCENARIO(checker_lets_no_deadline_hide_a_lost_wake, .quick = 1, .full = 1, .flaw = "lost wake-up")
{
    spawn(write_x);
    stile__futex_wait(&x, 0, ANY_CLASS, monotonic_deadline(any_time()));
}

SCENARIO(checker_lets_no_time_out_hide_a_lost_wake, .quick = 1, .full = 1, .flaw = "lost wake-up")
{
    struct timespec at;
    spawn(write_x);
    while (!load(&x, ACQUIRE))
        stile__futex_wait(&x, 0, ANY_CLASS, deadline_after(MILLISECONDS, &at));
}

static void wake_the_second_class(void)
{
    write_x();
    stile__futex_wake(&x, EVERYONE, 2);
}

SCENARIO(checker_wakes_by_class, .quick = 1, .full = 1, .flaw = "lost wake-up")
{
    spawn(wake_the_second_class);
    stile__futex_wait(&x, 0, 1, NO_DEADLINE);
}

static __thread int own;

static void count_alone(void)
{
    own++;
    give_way();
    always(own == 1);
}

SCENARIO(checker_keeps_thread_locals_apart, .quick = 1, .full = 1)
{
    RUN(count_alone, count_alone);
}
