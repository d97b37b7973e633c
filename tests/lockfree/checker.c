/* The linearizability checker itself, on histories whose verdict is known. */
#include <stdlib.h>

#include "lockfree/models.h"
#include "support/suite.h"

struct step {
    int thread;
    uint64_t began;
    uint64_t ended; /* 0 ends the history */
    enum verb verb;
    uintptr_t item; /* pushed or popped */
    bool succeeded;
};

/* clang-format off */
static const struct {
    const char *story;
    bool linearizable;
    perform_t *model;
    struct step steps[5];
} verdicts[] = {
    {"overlapping pushes land in either order", true, fifo_perform,
     {{0, 1, 4, PUSH, 7, true}, {1, 2, 3, PUSH, 8, true}, {0, 5, 6, POP, 8, true}}},
    {"a slow push takes effect early", true, fifo_perform,
     {{0, 1, 9, PUSH, 7, true}, {1, 2, 3, POP, 7, true}, {1, 4, 5, POP, 0, false}}},
    {"a stack gives the newest", true, lifo_perform,
     {{0, 1, 2, PUSH, 7, true}, {1, 3, 4, PUSH, 8, true}, {2, 5, 6, POP, 8, true}}},
    {"a queue gives the newest", false, fifo_perform,
     {{0, 1, 2, PUSH, 7, true}, {1, 3, 4, PUSH, 8, true}, {2, 5, 6, POP, 8, true}}},
    {"an item comes out twice", false, fifo_perform,
     {{0, 1, 2, PUSH, 7, true}, {1, 3, 6, POP, 7, true}, {2, 4, 5, POP, 7, true}}},
    {"an item comes out before it goes in", false, fifo_perform,
     {{0, 1, 2, POP, 7, true}, {1, 3, 4, PUSH, 7, true}}},
    {"a slow push hides a finished one", false, fifo_perform,
     {{0, 1, 9, PUSH, 7, true}, {1, 2, 3, PUSH, 8, true}, {1, 4, 5, POP, 0, false}}},
    {"a queue with room says that it is full", false, fifo_perform,
     {{0, 1, 2, PUSH, 7, true}, {1, 3, 4, PUSH, 8, false}}},
    {"two threads insert one key", false, map_perform,
     {{0, 1, 4, INSERT, 7, true}, {1, 2, 3, INSERT, 8, true}}},
};
/* clang-format on */

START_TEST(checker_gives_the_known_verdict)
{
    struct history history = {0};
    for (const struct step *step = verdicts[_i].steps; step->ended; step++) {
        bool pops = step->verb == POP;
        history_add(&history, step->thread,
                    (struct operation){.verb = (int)step->verb,
                                       .argument = pops ? 0 : step->item,
                                       .succeeded = step->succeeded,
                                       .result = pops ? step->item : 0,
                                       .began = step->began,
                                       .ended = step->ended});
    }
    struct contents *empty = contents_new(2);
    bool verdict = history_is_linearizable(&history, model_of(verdicts[_i].model, empty));
    ck_assert_msg(verdict == verdicts[_i].linearizable, "misjudged: %s", verdicts[_i].story);
    free(empty);
    history_clear(&history);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("linearizability checker");
    tcase_add_loop_test(add_case(suite, "verdicts"), checker_gives_the_known_verdict, 0,
                        sizeof verdicts / sizeof *verdicts);
    return suite;
}
