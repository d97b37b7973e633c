/*
 * Makes each allocation and each start of a thread fail in turn. The program links the static
 * library with --wrap, so that only Stile's calls come here, and sanitizers keep their allocator.
 */
#include <sched.h>

#include "native/common.h"

#define REAL(name)    __asm__("__real_" #name)
#define WRAPPER(name) __asm__("__wrap_" #name)

void *real_malloc(size_t size) REAL(malloc);
void *real_calloc(size_t count, size_t size) REAL(calloc);
void real_free(void *block) REAL(free);
int real_create(pthread_t *, const pthread_attr_t *, void *(*)(void *), void *)
    REAL(pthread_create);

void *failing_malloc(size_t size) WRAPPER(malloc);
void *failing_calloc(size_t count, size_t size) WRAPPER(calloc);
void counting_free(void *block) WRAPPER(free);
int failing_create(pthread_t *id, const pthread_attr_t *attributes, void *(*routine)(void *),
                   void *arg) WRAPPER(pthread_create);

static __thread int countdown; /* the call that brings this to 0 fails */
static int injected;           /* the error of that call */
static long live_blocks;

static bool fails(int error)
{
    if (countdown == 0 || --countdown > 0)
        return false;
    errno = injected = error;
    return true;
}

static void *counted(void *block)
{
    fetch_add(&live_blocks, block != NULL, RELAXED);
    return block;
}

void *failing_malloc(size_t size)
{
    return fails(ENOMEM) ? NULL : counted(real_malloc(size));
}

void *failing_calloc(size_t count, size_t size)
{
    return fails(ENOMEM) ? NULL : counted(real_calloc(count, size));
}

void counting_free(void *block)
{
    fetch_sub(&live_blocks, block != NULL, RELAXED);
    real_free(block);
}

int failing_create(pthread_t *id, const pthread_attr_t *attributes, void *(*routine)(void *),
                   void *arg)
{
    return fails(EAGAIN) ? EAGAIN : real_create(id, attributes, routine, arg);
}

static void *await_latch(void *latch)
{
    if (latch)
        latch_await(latch);
    return NULL;
}

static int use_thread(void)
{
    stile_thread_t *thread;
    stile_thread_options_t options = {.cpus = (unsigned[]){(unsigned)sched_getcpu()},
                                      .cpu_count = 1};
    int error = stile_thread_start(&thread, &options, await_latch, NULL);
    return error ? error : stile_thread_join(thread, NULL);
}

static int use_channel(void)
{
    stile_channel_t *channel = NULL;
    int error = stile_channel_create(&channel, 8);
    stile_channel_destroy(channel);
    return error;
}

static int use_pool(void)
{
    stile_pool_t *pool = NULL;
    int error = stile_pool_create(&pool, 3, 8);
    stile_pool_destroy(pool);
    return error;
}

static int use_banker(void)
{
    stile_banker_t *banker = NULL;
    stile_banker_client_t *clients[2];
    const size_t one = 1;
    int error = stile_banker_create(&banker, &one, 1);
    for (int i = 0; !error && i < COUNT(clients); i++)
        error = stile_banker_join(banker, &clients[i], &one);
    stile_banker_destroy(banker);
    return error;
}

static int (*const uses[])(void) = {use_thread, use_channel, use_pool, use_banker};

START_TEST(each_failure_is_reported_and_leaks_nothing)
{
    long before = load(&live_blocks, RELAXED);
    int step = 0;
    do {
        countdown = ++step;
        injected = 0;
        errno = EDOM;
        int error = uses[_i]();
        countdown = 0;
        REQUIRE(error == injected && errno == EDOM);
        REQUIRE(load(&live_blocks, RELAXED) == before);
    } while (injected);
    ck_assert_int_gt(step, 1);
}
END_TEST

START_TEST(a_detached_thread_frees_its_handle_when_it_ends)
{
    static struct latch may_end;
    long before = load(&live_blocks, RELAXED);
    stile_thread_t *thread;
    REQUIRE(stile_thread_start(&thread, NULL, await_latch, &may_end) == 0);
    REQUIRE(stile_thread_detach(thread) == 0);
    REQUIRE(load(&live_blocks, RELAXED) == before + 1);
    latch_set(&may_end);
    while (load(&live_blocks, RELAXED) != before)
        sched_yield();
}
END_TEST

Suite *test_suite(void)
{
    Suite *suite = suite_create("allocation");
    TCase *tests = add_case(suite, "allocation");
    tcase_add_loop_test(tests, each_failure_is_reported_and_leaks_nothing, 0, COUNT(uses));
    tcase_add_test(tests, a_detached_thread_frees_its_handle_when_it_ends);
    return suite;
}
