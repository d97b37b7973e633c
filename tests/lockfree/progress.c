/*
 * Lock-freedom, strictly. One thread is frozen after the first instruction of an operation, then
 * after the second, and so on to the last. Each time another thread must finish a run of operations
 * meanwhile, and the whole must be linearizable: a false "full" or "empty" is no way out.
 */
#include <gnu/lib-names.h>
#include <link.h>
#include <signal.h>
#include <stdlib.h>
#include <stile.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "lockfree/subjects.h"
#include "support/suite.h"
#include "support/threads.h"

#if defined(__x86_64__) && !SANITIZED

/* While this bit of the flags register is set, every instruction raises SIGTRAP. */
#define TRAP_FLAG 0x100

enum {
    CAPACITY = 2,
    ROOM = 8,           /* in the model of what has no bound */
    SEGMENT_SLOTS = 240 /* of stile_queue */
};

static struct trial {
    const struct subject *subject;
    enum verb interrupted;
    void *object;
    struct history history;
    volatile bool stepping;
    volatile bool is_copy;
    volatile int freezes;
    volatile int harmful_freezes;
} trial;

/* If set: the first key held, and what the other thread does instead of carrying on. */
static struct rivalry {
    uintptr_t first_key;
    void (*act)(void);
} rivalry;

static void record(struct operation operation)
{
    history_record(&trial.history, 0, trial.subject->perform, trial.object, operation);
}

/* Laps a ring several times, and comes back to the frozen thread's key and its neighbours. */
static void carry_on(bool may_add, bool may_remove)
{
    for (uintptr_t lap = 1; lap <= 3; lap++) {
        for (uintptr_t i = 0; may_remove && i <= CAPACITY; i++)
            record(removal(trial.subject, i));
        for (uintptr_t i = 0; may_add && i <= CAPACITY; i++) {
            struct operation operation = addition(trial.subject, i);
            operation.argument += 10 * lap;
            record(operation);
        }
    }
}

static void *overtake(void *unused)
{
    bool shares_roles = trial.subject != &subjects[SPSC];
    if (rivalry.act)
        rivalry.act();
    else
        carry_on(shares_roles || trial.interrupted == POP,
                 shares_roles || trial.interrupted == PUSH);
    return unused;
}

/* The manual excepts the allocator, which has locks; the rest of libc touches nothing shared. */
static int lies_in_libc(struct dl_phdr_info *object, size_t size, void *address)
{
    (void)size;
    for (size_t i = 0; strstr(object->dlpi_name, LIBC_SO) && i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        if ((uintptr_t)address - object->dlpi_addr - segment->p_vaddr < segment->p_memsz)
            return 1;
    }
    return 0;
}

/*
 * Raised by hand to begin stepping, and by the processor from then on. Each freeze is played out in
 * a copy of the process, so that the operation need not be stepped again from its start.
 */
static void on_trap(int signal, siginfo_t *info, void *context)
{
    (void)signal;
    (void)info;
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    registers[REG_EFL] &= ~TRAP_FLAG;
    if (!trial.stepping)
        return;
    if (!dl_iterate_phdr(lies_in_libc, (void *)registers[REG_RIP])) {
        pid_t copy = (pid_t)syscall(SYS_fork); /* no handlers: nothing may be tidied up */
        if (copy == 0) {
            trial.is_copy = true;
            pthread_t other;
            if (pthread_create(&other, NULL, overtake, NULL) || pthread_join(other, NULL))
                abort();
            return;
        }
        int status = -1;
        waitpid(copy, &status, 0);
        trial.freezes++;
        trial.harmful_freezes += status != 0;
    }
    registers[REG_EFL] |= TRAP_FLAG;
}

static void perform_stepwise(void *object, struct operation *operation)
{
    trial.stepping = true;
    raise(SIGTRAP);
    trial.subject->perform(object, operation);
    trial.stepping = false;
}

/* `passed` items pass through beforehand, and `held` are inside when the operation begins. */
static int harmful_freezes(const struct subject *subject, int passed, int held, enum verb verb)
{
    trial = (struct trial){
        .subject = subject, .interrupted = verb, .object = subject_new(subject, CAPACITY)};
    for (int i = 0; i < passed; i++) {
        subject_do(subject, trial.object, addition(subject, 0));
        subject_do(subject, trial.object, removal(subject, 0));
    }
    for (int i = 0; i < held; i++)
        record(addition(subject, rivalry.first_key + (uintptr_t)i));

    history_record(&trial.history, 1, perform_stepwise, trial.object,
                   (struct operation){.verb = (int)verb, .key = 1, .argument = 99});
    if (trial.is_copy) {
        carry_on(true, true);
        struct contents *empty = contents_new(subject->bounded ? CAPACITY : ROOM);
        _exit(!history_is_linearizable(&trial.history, model_of(subject->model, empty)));
    }
    ck_assert_msg(trial.freezes > 20, "single-stepping does not work here");
    history_clear(&trial.history);
    subject->destroy(trial.object);
    return trial.harmful_freezes;
}

static void never_return(void *started)
{
    latch_set(started);
    latch_await(&(struct latch){0});
}

/* The reclaimer is frozen as well, so none is started, with SIGTRAP blocked, under stepping. */
static void set_up(void)
{
    static stile_rcu_head_t head;
    static struct latch started;
    sigaction(SIGTRAP, &(struct sigaction){.sa_sigaction = on_trap, .sa_flags = SA_SIGINFO}, NULL);
    stile_rcu_defer(&head, never_return, &started, 0);
    latch_await(&started);
}

START_TEST(others_go_on_past_a_frozen_push_or_pop)
{
    ck_assert_int_eq(harmful_freezes(&subjects[_i], 0, 1, PUSH), 0);
    ck_assert_int_eq(harmful_freezes(&subjects[_i], 0, CAPACITY, POP), 0);
}
END_TEST

START_TEST(others_go_on_past_a_thread_frozen_between_segments)
{
    ck_assert_int_eq(harmful_freezes(&subjects[QUEUE], SEGMENT_SLOTS, _i, _i ? POP : PUSH), 0);
}
END_TEST

START_TEST(others_go_on_past_a_frozen_map_update)
{
    ck_assert_int_eq(harmful_freezes(&subjects[_i], 0, 1, INSERT), 0);
    ck_assert_int_eq(harmful_freezes(&subjects[_i], 0, 2, PUT), 0);
    ck_assert_int_eq(harmful_freezes(&subjects[_i], 0, 2, REMOVE), 0);
}
END_TEST

/* The map holds only key 1. A lesser key goes in, and then key 1 is seen to be still there. */
static void add_a_new_first(void)
{
    record(addition(trial.subject, 0));
    record((struct operation){.verb = GET, .key = 1});
}

/* With 2 as the first, a ceiling of 1 must not pair its old place with its new value. */
static void add_before_and_replace(void)
{
    record(addition(trial.subject, 1));
    record((struct operation){.verb = PUT, .key = 2, .argument = 7});
}

START_TEST(a_frozen_pop_or_search_answers_for_one_instant)
{
    const struct rivalry new_first = {1, add_a_new_first}, new_value = {2, add_before_and_replace};
    rivalry = _i ? new_first : new_value;
    ck_assert_int_eq(harmful_freezes(&subjects[ORDMAP], 0, 1, _i ? POP_FIRST : CEILING), 0);
}
END_TEST

/* A queue that is only as good as a lock: whoever finds it busy is turned away. */
static void perform_unless_busy(void *object, struct operation *operation)
{
    static bool busy;
    if (__atomic_exchange_n(&busy, true, __ATOMIC_ACQUIRE))
        return;
    subjects[QUEUE].perform(object, operation);
    __atomic_store_n(&busy, false, __ATOMIC_RELEASE);
}

START_TEST(freezing_exposes_a_queue_that_is_not_lock_free)
{
    struct subject locked = subjects[QUEUE];
    locked.perform = perform_unless_busy;
    ck_assert_int_gt(harmful_freezes(&locked, 0, 1, PUSH), 0);
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("progress");
    TCase *frozen = add_case(suite, "frozen");
    tcase_add_checked_fixture(frozen, set_up, NULL);
    tcase_add_loop_test(frozen, others_go_on_past_a_frozen_push_or_pop, SPSC, ORDMAP);
    tcase_add_loop_test(frozen, others_go_on_past_a_thread_frozen_between_segments, 0, 2);
    tcase_add_loop_test(frozen, others_go_on_past_a_frozen_map_update, ORDMAP, SUBJECTS);
    tcase_add_test(frozen, freezing_exposes_a_queue_that_is_not_lock_free);
    TCase *ordered = add_case(suite, "ordered");
    tcase_add_checked_fixture(ordered, set_up, NULL);
    tcase_add_loop_test(ordered, a_frozen_pop_or_search_answers_for_one_instant, 0, 2);
    return suite;
}

#else

Suite *test_suite(void)
{
    skip("single-stepping needs x86-64 and no sanitizer");
}

#endif
