/* What every container promises, alone and under contention. */
#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <stile.h>

#include "lockfree/subjects.h"
#include "support/suite.h"
#include "support/threads.h"

static const size_t capacities[] = {1, 2, 3, 7, 64, 1000};

#define CAPACITIES (sizeof capacities / sizeof *capacities)

START_TEST(bounded_queue_holds_exactly_its_capacity_on_every_lap)
{
    const struct subject *subject = &subjects[_i];
    for (size_t i = 0; i < CAPACITIES; i++) {
        void *queue = subject_new(subject, capacities[i]);
        for (int lap = 0; lap < 3; lap++) {
            size_t count = 0;
            while (subject_do(subject, queue, addition(subject, count)).succeeded)
                count++;
            ck_assert_uint_eq(count, capacities[i]);
            while (subject_do(subject, queue, removal(subject, 0)).succeeded)
                count--;
            ck_assert_uint_eq(count, 0);
        }
        subject->destroy(queue);
    }
}
END_TEST

START_TEST(bad_capacity_is_refused)
{
    const size_t bad[] = {0, SIZE_MAX, SIZE_MAX / 8, SIZE_MAX / 8 + 2, SIZE_MAX / 16 + 2};
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
        void *queue = NULL;
        ck_assert_int_eq(subjects[_i].create(&queue, bad[i]), EINVAL);
        ck_assert_ptr_null(queue);
    }
}
END_TEST

START_TEST(null_is_refused_by_create_and_ignored_by_destroy)
{
    ck_assert_int_eq(subjects[_i].create(NULL, 1), EINVAL);
    subjects[_i].destroy(NULL);
}
END_TEST

START_TEST(null_and_all_ones_are_items_like_any_other)
{
    const struct subject *subject = &subjects[_i];
    void *object = subject_new(subject, 1);
    const uintptr_t items[] = {0, UINTPTR_MAX, 0};
    for (size_t i = 0; i < sizeof items / sizeof *items; i++) {
        ck_assert(subject_do(subject, object, addition(subject, items[i])).succeeded);
        struct operation taken = subject_do(subject, object, removal(subject, items[i]));
        ck_assert(taken.succeeded);
        ck_assert_uint_eq(taken.result, items[i]);
        ck_assert(!subject_do(subject, object, removal(subject, items[i])).succeeded);
    }
    subject->destroy(object);
}
END_TEST

static struct operation random_operation(const struct subject *subject, unsigned *seed, bool adds,
                                         size_t keys, uintptr_t value)
{
    struct operation operation = adds ? addition(subject, value) : removal(subject, 0);
    operation.key = (uintptr_t)rand_r(seed) % keys;
    if (!is_map(subject))
        return operation;

    static const int adding[] = {INSERT, INSERT, PUT, GET_OR_INSERT, REPLACE};
    static const int others[] = {REMOVE,  REMOVE, GET,   REMOVE_IF, FLOOR,
                                 CEILING, LAST,   FIRST, POP_FIRST, POP_FIRST};
    int known = subject == &subjects[ORDMAP] ? 10 : 4;
    operation.verb = adds ? adding[rand_r(seed) % 5] : others[rand_r(seed) % known];
    /* Few values, so that the expected one is often there. */
    operation.argument = (uintptr_t)rand_r(seed) % 4;
    operation.expected = (uintptr_t)rand_r(seed) % 4;
    return operation;
}

static size_t count_of(const struct subject *subject, void *map)
{
    return subject == &subjects[ORDMAP] ? stile_ordmap_count(map) : stile_hashmap_count(map);
}

/* The tide of additions comes in and goes out, so that the container fills up and drains. */
static void follow_model(const struct subject *subject, size_t capacity, unsigned first_seed)
{
    enum {
        STEPS = 30000,
        TIDE = 5000
    };
    void *object = subject_new(subject, capacity);
    struct contents *contents =
        contents_new(subject->bounded || is_map(subject) ? capacity : STEPS);
    unsigned seed = first_seed;
    for (unsigned step = 0; step < STEPS; step++) {
        bool adds = rand_r(&seed) % 20 < (step / TIDE % 2 ? 1 : 14);
        struct operation ideal = random_operation(subject, &seed, adds, capacity, step);
        struct operation real = subject_do(subject, object, ideal);
        subject->model(contents, &ideal);
        if (real.succeeded != ideal.succeeded || real.result != ideal.result)
            ck_abort_msg("%s of %zu, seed %u: step %u differs", subject->name, capacity, first_seed,
                         step);
        if (is_map(subject) && count_of(subject, object) != contents->count)
            ck_abort_msg("%s miscounts at step %u", subject->name, step);
    }
    free(contents);
    subject->destroy(object);
}

START_TEST(random_operations_match_the_sequential_model)
{
    for (unsigned i = 0; i < CAPACITIES; i++)
        follow_model(&subjects[_i], capacities[i], i + 1);
}
END_TEST

enum {
    TRIAL_STEPS = 3000,
    TRIAL_KEYS = 3,
    MOST_OUTSTANDING = 1, /* a thread's pushes less its pops, which keeps the check small */
};

struct trial {
    const struct subject *subject;
    void *object;
    unsigned seed;
    struct history history;
};

static void act_at_random(int thread, void *context)
{
    struct trial *trial = context;
    const struct subject *subject = trial->subject;
    unsigned seed = trial->seed * HISTORY_THREADS + (unsigned)thread;
    int outstanding = 0;
    for (uintptr_t step = 0; step < TRIAL_STEPS; step++) {
        bool adds = rand_r(&seed) % 2 && (is_map(subject) || outstanding < MOST_OUTSTANDING);
        if (subject == &subjects[SPSC])
            adds = thread == 0;
        uintptr_t unique = step * HISTORY_THREADS + (uintptr_t)thread;
        struct operation done =
            history_record(&trial->history, thread, subject->perform, trial->object,
                           random_operation(subject, &seed, adds, TRIAL_KEYS, unique));
        if (adds)
            outstanding += done.succeeded;
        else if (outstanding > 0)
            outstanding--;
    }
}

START_TEST(concurrent_histories_are_linearizable)
{
    enum {
        LEAST_TRIALS = 6,
        LEAST_OVERLAPS = 50
    };
    const struct subject *subject = &subjects[_i];
    size_t overlaps = 0;
    for (unsigned seed = 0; seed < LEAST_TRIALS || overlaps < LEAST_OVERLAPS; seed++) {
        size_t capacity = subject->bounded ? 1 + seed % 3 : HISTORY_THREADS * MOST_OUTSTANDING;
        struct trial trial = {subject, subject_new(subject, capacity), seed, {0}};
        history_run(_i == SPSC ? 2 : HISTORY_THREADS, act_at_random, &trial);
        struct contents *empty = contents_new(capacity);
        ck_assert_msg(history_is_linearizable(&trial.history, model_of(subject->model, empty)),
                      "%s, seed %u: not linearizable", subject->name, seed);
        overlaps += history_overlaps(&trial.history);
        free(empty);
        history_clear(&trial.history);
        subject->destroy(trial.object);
    }
}
END_TEST

enum {
    STREAM_ITEMS = 100000,
};

struct stream {
    const struct subject *subject;
    void *object;
    int pairs;
    unsigned char arrivals[2 * STREAM_ITEMS];
};

static void produce_or_consume(int thread, void *context)
{
    struct stream *stream = context;
    const struct subject *subject = stream->subject;
    uintptr_t least[2] = {0, 0};
    for (uintptr_t i = 0; i < STREAM_ITEMS; i++) {
        bool produces = thread < stream->pairs;
        struct operation wish =
            produces ? addition(subject, 2 * i + (uintptr_t)thread) : removal(subject, 0);
        struct operation done;
        while (!(done = subject_do(subject, stream->object, wish)).succeeded)
            sched_yield();
        if (produces)
            continue;
        if (subject->model == fifo_perform && done.result < least[done.result % 2])
            ck_abort_msg("%s reordered a producer's items", subject->name);
        least[done.result % 2] = done.result;
        stream->arrivals[done.result]++;
    }
}

START_TEST(every_item_of_a_long_stream_arrives_once)
{
    static struct stream stream;
    const struct subject *subject = &subjects[_i];
    stream = (struct stream){subject, subject_new(subject, 1000), _i == SPSC ? 1 : 2, {0}};
    history_run(2 * stream.pairs, produce_or_consume, &stream);
    for (int item = 0; item < 2 * STREAM_ITEMS; item++)
        if (stream.arrivals[item] != (item % 2 < stream.pairs))
            ck_abort_msg("%s gave item %d %d times", subject->name, item, stream.arrivals[item]);
    ck_assert(!subject_do(subject, stream.object, removal(subject, 0)).succeeded);
    subject->destroy(stream.object);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("containers");
    TCase *alone = add_case(suite, "alone");
    tcase_add_loop_test(alone, bounded_queue_holds_exactly_its_capacity_on_every_lap, SPSC, QUEUE);
    tcase_add_loop_test(alone, bad_capacity_is_refused, SPSC, QUEUE);
    tcase_add_loop_test(alone, null_is_refused_by_create_and_ignored_by_destroy, 0, SUBJECTS);
    tcase_add_loop_test(alone, null_and_all_ones_are_items_like_any_other, 0, SUBJECTS);
    tcase_add_loop_test(alone, random_operations_match_the_sequential_model, 0, SUBJECTS);
    TCase *together = add_case(suite, "together");
    tcase_add_loop_test(together, concurrent_histories_are_linearizable, 0, SUBJECTS);
    tcase_add_loop_test(together, every_item_of_a_long_stream_arrives_once, SPSC, ORDMAP);
    return suite;
}
