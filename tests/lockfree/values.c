/* The cell and the maps: versions, keys, iteration, and when values are released. */
#include <endian.h>
#include <errno.h>
#include <stdlib.h>
#include <stile.h>
#include <string.h>

#include "lockfree/stall.h"
#include "lockfree/subjects.h"
#include "rcu/siphash.h"
#include "support/suite.h"

struct twins {
    uint64_t left;
    uint64_t right;
};

static int increment(void *copy, void *unused)
{
    (void)unused;
    struct twins *twins = copy;
    twins->left++;
    twins->right++;
    return 0;
}

static int increment_and_give_up(void *copy, void *unused)
{
    increment(copy, unused);
    return ECANCELED;
}

START_TEST(cell_is_unchanged_by_a_refused_update)
{
    stile_cell_t *cell = NULL;
    struct twins twins = {5, 6};
    ck_assert_int_eq(stile_cell_create(NULL, &twins, sizeof twins), EINVAL);
    ck_assert_int_eq(stile_cell_create(&cell, &twins, 0), EINVAL);
    ck_assert_int_eq(stile_cell_create(&cell, &twins, SIZE_MAX), EINVAL);
    ck_assert_int_eq(stile_cell_create(&cell, &twins, sizeof twins), 0);
    ck_assert_int_eq(stile_cell_update(cell, NULL, NULL, NULL), EINVAL);
    ck_assert_int_eq(stile_cell_update(cell, increment_and_give_up, NULL, NULL), ECANCELED);
    ck_assert_uint_eq(stile_cell_snapshot(cell, &twins), 1);
    ck_assert(twins.left == 5 && twins.right == 6);
    stile_cell_destroy(cell);
}
END_TEST

/* The first attempt is overtaken by an update from inside it. */
static int increment_after_a_rival(void *copy, void *cell)
{
    if (((struct twins *)copy)->left == 0)
        stile_cell_update(cell, increment, NULL, NULL);
    return increment(copy, NULL);
}

START_TEST(cell_update_starts_over_after_a_conflict_and_spares_old_versions)
{
    stile_cell_t *cell = NULL;
    uint64_t version = 0;
    ck_assert_int_eq(stile_cell_create(&cell, NULL, sizeof(struct twins)), 0);
    STILE_RCU_READ_GUARD();
    const struct twins *old = stile_cell_peek(cell, NULL);
    ck_assert_int_eq(stile_cell_update(cell, increment_after_a_rival, cell, &version), 0);
    ck_assert_uint_eq(version, 3);
    const struct twins *new = stile_cell_peek(cell, &version);
    stile_cell_destroy(cell);
    ck_assert(!stile_rcu_try_barrier());
    ck_assert(version == 3 && old->left == 0 && new->left == 2);
}
END_TEST

enum {
    UPDATES = 20000
};

static void update_and_look(int thread, void *cell)
{
    (void)thread;
    for (int i = 0; i < UPDATES; i++) {
        uint64_t made = 0;
        struct twins seen;
        stile_cell_update(cell, increment, NULL, &made);
        uint64_t version = stile_cell_snapshot(cell, &seen);
        if (version < made || seen.left != version - 1 || seen.right != seen.left)
            ck_abort_msg("a snapshot was stale or torn");
    }
}

START_TEST(cell_loses_no_update_and_tears_no_snapshot)
{
    stile_cell_t *cell = NULL;
    struct twins twins;
    ck_assert_int_eq(stile_cell_create(&cell, NULL, sizeof twins), 0);
    history_run(4, update_and_look, cell);
    ck_assert_uint_eq(stile_cell_snapshot(cell, &twins), 4 * UPDATES + 1);
    stile_cell_destroy(cell);
}
END_TEST

static void count_release(void *count)
{
    __atomic_fetch_add((int *)count, 1, __ATOMIC_RELAXED);
}

/* Value 0 is replaced, 1 removed, 2 destroyed with the map, and 3 never gets in. */
START_TEST(value_is_released_once_and_only_after_its_readers)
{
    const struct subject *subject = &subjects[_i];
    void *map = NULL;
    ck_assert_int_eq(_i == ORDMAP ? stile_ordmap_create((void *)&map, NULL, count_release)
                                  : stile_hashmap_create((void *)&map, count_release),
                     0);
    int releases[4] = {0};
    const enum verb verbs[] = {INSERT, PUT, REMOVE, PUT, INSERT};
    const int values[] = {0, 1, 1, 2, 3};
    struct stall stall;
    stall_begin(&stall);
    for (int i = 0; i < 5; i++)
        subject_do(
            subject, map,
            (struct operation){.verb = (int)verbs[i], .argument = (uintptr_t)&releases[values[i]]});
    subject->destroy(map);
    struct timespec deadline = time_after_ms(CLOCK_MONOTONIC, 50);
    ck_assert_int_eq(stile_rcu_barrier_until(&deadline), ETIMEDOUT);
    ck_assert_mem_eq(releases, ((int[]){0, 0, 0, 0}), sizeof releases);
    stall_end(&stall);
    ck_assert_int_eq(stile_rcu_barrier(), 0);
    ck_assert_mem_eq(releases, ((int[]){1, 1, 1, 0}), sizeof releases);
}
END_TEST

START_TEST(conditional_updates_and_clear_release_only_what_leaves)
{
    const struct subject *subject = &subjects[_i];
    void *map = NULL;
    ck_assert_int_eq(_i == ORDMAP ? stile_ordmap_create((void *)&map, NULL, count_release)
                                  : stile_hashmap_create((void *)&map, count_release),
                     0);
    int releases[6] = {0};
    const struct {
        int verb, key, value, expected;
    } steps[] = {
        {GET_OR_INSERT, 0, 0, 0}, {GET_OR_INSERT, 0, 5, 0}, {REPLACE, 0, 5, 1},
        {REPLACE, 0, 0, 0},       {REPLACE, 0, 1, 0},       {REMOVE_IF, 0, 0, 0},
        {REMOVE_IF, 0, 0, 1},     {INSERT, 0, 2, 0},        {INSERT, 1, 3, 0},
        {INSERT, 2, 4, 0},
    };
    for (size_t i = 0; i < sizeof steps / sizeof *steps; i++)
        subject_do(subject, map,
                   (struct operation){.verb = steps[i].verb,
                                      .key = (uintptr_t)steps[i].key,
                                      .argument = (uintptr_t)&releases[steps[i].value],
                                      .expected = (uintptr_t)&releases[steps[i].expected]});
    if (_i == ORDMAP) {
        ck_assert(stile_ordmap_pop_first(map, NULL));
        stile_ordmap_clear(map);
        ck_assert(stile_ordmap_count(map) == 0 && !stile_ordmap_floor(map, NULL, 0, NULL));
    } else {
        stile_hashmap_clear(map);
        ck_assert_uint_eq(stile_hashmap_count(map), 0);
    }
    for (int destroyed = 0; destroyed < 2; destroyed++, map = NULL) {
        ck_assert_int_eq(stile_rcu_barrier(), 0);
        ck_assert_mem_eq(releases, ((int[]){1, 1, 1, 1, 1, 0}), sizeof releases);
        subject->destroy(map);
    }
}
END_TEST

/* Appends the key and a comma to a string, and stops at "stop". */
static int list_key(const void *key, size_t size, void *value, void *list)
{
    (void)value;
    char *end = mempcpy(strchr(list, '\0'), key, size);
    memcpy(end, ",", 2);
    return size == 4 && memcmp(key, "stop", 4) == 0 ? 7 : 0;
}

static void expect_range(stile_ordmap_t *map, const char *low, const char *high, const char *keys)
{
    char list[64] = "";
    int result = stile_ordmap_range(map, low, low ? strlen(low) : 0, high, high ? strlen(high) : 0,
                                    list_key, list);
    ck_assert_str_eq(list, keys);
    ck_assert_int_eq(result, strstr(keys, "stop") ? 7 : 0);
}

static stile_ordmap_t *map_of_words(int (*compare)(const void *, size_t, const void *, size_t))
{
    const char *const words[] = {"b", "stop", "ab", "", "z", "a", "ba"};
    stile_ordmap_t *map = NULL;
    ck_assert_int_eq(stile_ordmap_create(&map, compare, NULL), 0);
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        stile_ordmap_insert(map, words[i], strlen(words[i]), NULL);
    return map;
}

START_TEST(range_is_half_open_and_in_byte_order)
{
    stile_ordmap_t *map = map_of_words(NULL);
    expect_range(map, NULL, NULL, ",a,ab,b,ba,stop,");
    expect_range(map, "a", "b", "a,ab,");
    expect_range(map, "aa", "bb", "ab,b,ba,");
    expect_range(map, "t", NULL, "z,");
    expect_range(map, NULL, "", "");
    expect_range(map, "b", "a", "");
    ck_assert(stile_ordmap_remove(map, NULL, 0, NULL));
    expect_range(map, NULL, "ab", "a,");
    ck_assert_int_eq(stile_ordmap_put(map, NULL, 1, NULL), EINVAL);
    ck_assert_int_eq(stile_ordmap_put(map, "", SIZE_MAX, NULL), ENOMEM);
    stile_ordmap_destroy(map);
}
END_TEST

static int shorter_first(const void *a, size_t a_size, const void *b, size_t b_size)
{
    (void)a;
    (void)b;
    return (int)a_size - (int)b_size;
}

START_TEST(comparison_decides_both_order_and_equality)
{
    stile_ordmap_t *map = map_of_words(shorter_first);
    expect_range(map, NULL, NULL, ",b,ab,stop,");
    ck_assert(stile_ordmap_get(map, "xy", 2, NULL));
    stile_ordmap_destroy(map);
}
END_TEST

START_TEST(hash_keys_are_copied_and_differ_by_length)
{
    stile_hashmap_t *map = NULL;
    ck_assert_int_eq(stile_hashmap_create(&map, NULL), 0);
    char key[20] = "";
    for (size_t size = 0; size < sizeof key; size++)
        ck_assert_int_eq(stile_hashmap_insert(map, key, size, &key[size]), 0);
    ck_assert_int_eq(stile_hashmap_insert(map, NULL, 0, NULL), EEXIST);
    ck_assert_int_eq(stile_hashmap_put(map, NULL, 1, NULL), EINVAL);
    ck_assert_int_eq(stile_hashmap_put(map, "", SIZE_MAX, NULL), ENOMEM);
    ck_assert_uint_eq(stile_hashmap_count(map), sizeof key);
    key[0] = 1;
    void *value = NULL;
    ck_assert(!stile_hashmap_get(map, key, 2, NULL));
    ck_assert(stile_hashmap_get(map, "\0", 2, &value));
    ck_assert_ptr_eq(value, &key[2]);

    char list[256] = "";
    ck_assert_int_eq(stile_hashmap_put(map, "stop", 4, NULL), 0);
    ck_assert_int_eq(stile_hashmap_for_each(map, list_key, list), 7);
    stile_hashmap_destroy(map);
}
END_TEST

/* The values are those of CPython 3.11's hash(bytes) under PYTHONHASHSEED=0. */
START_TEST(hash_is_siphash_1_3)
{
    const uint64_t zeros[2] = {0, 0};
    ck_assert_uint_eq(siphash(zeros, "abc", 3), 0xc03bc3a0042630f2);
    ck_assert_uint_eq(siphash(zeros, "0123456789abcdefghi", 19), 0xcbcef883fcbf5d2);
}
END_TEST

/* Keys that are multiples of this stay put while the rest come and go. */
enum {
    STEADY_EVERY = 64,
    KEYS = 20000 / STEADY_EVERY * STEADY_EVERY
};

struct survey {
    const struct subject *subject;
    void *map;
    int writers_done;
};

struct scan {
    bool ordered;
    uint64_t least;
    int steady;
};

static int check_entry(const void *key, size_t size, void *value, void *context)
{
    struct scan *scan = context;
    uint64_t number = be64toh(*(const uint64_t *)key);
    scan->steady += number % STEADY_EVERY == 0;
    bool wrong = size != sizeof number || (uintptr_t)value != number ||
                 (scan->ordered && number < scan->least);
    scan->least = number + 1;
    return wrong;
}

static void look_over(const struct survey *survey)
{
    struct scan scan = {.ordered = survey->subject == &subjects[ORDMAP]};
    int wrong = scan.ordered ? stile_ordmap_range(survey->map, NULL, 0, NULL, 0, check_entry, &scan)
                             : stile_hashmap_for_each(survey->map, check_entry, &scan);
    if (wrong || scan.steady != KEYS / STEADY_EVERY)
        ck_abort_msg("an iteration went wrong, after %d steady keys", scan.steady);
    for (uintptr_t key = 0; key < KEYS; key += STEADY_EVERY)
        if (subject_do(survey->subject, survey->map, (struct operation){.verb = GET, .key = key})
                .result != key)
            ck_abort_msg("a steady key went missing");
}

static void survey_or_churn(int thread, void *context)
{
    struct survey *survey = context;
    const struct subject *subject = survey->subject;
    if (thread == 0) {
        while (__atomic_load_n(&survey->writers_done, __ATOMIC_RELAXED) < 3)
            look_over(survey);
        return;
    }
    for (int pass = 0; pass < 4; pass++)
        for (uintptr_t key = 0; key < KEYS; key++)
            if (key % STEADY_EVERY)
                subject_do(subject, survey->map, (pass % 2 ? removal : addition)(subject, key));
    __atomic_fetch_add(&survey->writers_done, 1, __ATOMIC_RELAXED);
}

START_TEST(steady_keys_are_seen_once_while_the_map_grows_and_shrinks)
{
    const struct subject *subject = &subjects[_i];
    struct survey survey = {subject, subject_new(subject, 0), 0};
    for (uintptr_t key = 0; key < KEYS; key += STEADY_EVERY)
        subject_do(subject, survey.map, addition(subject, key));
    history_run(4, survey_or_churn, &survey);
    look_over(&survey);
    ck_assert_uint_eq(_i == ORDMAP ? stile_ordmap_count(survey.map)
                                   : stile_hashmap_count(survey.map),
                      KEYS / STEADY_EVERY);
    subject->destroy(survey.map);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("values");
    TCase *cell = add_case(suite, "cell");
    tcase_add_test(cell, cell_is_unchanged_by_a_refused_update);
    tcase_add_test(cell, cell_update_starts_over_after_a_conflict_and_spares_old_versions);
    tcase_add_test(cell, cell_loses_no_update_and_tears_no_snapshot);
    TCase *maps = add_case(suite, "maps");
    tcase_add_loop_test(maps, value_is_released_once_and_only_after_its_readers, ORDMAP, SUBJECTS);
    tcase_add_loop_test(maps, conditional_updates_and_clear_release_only_what_leaves, ORDMAP,
                        SUBJECTS);
    tcase_add_test(maps, range_is_half_open_and_in_byte_order);
    tcase_add_test(maps, comparison_decides_both_order_and_equality);
    tcase_add_test(maps, hash_keys_are_copied_and_differ_by_length);
    tcase_add_test(maps, hash_is_siphash_1_3);
    tcase_add_loop_test(maps, steady_keys_are_seen_once_while_the_map_grows_and_shrinks, ORDMAP,
                        SUBJECTS);
    return suite;
}
