/* Threads are glibc's. A handle adds a permit to park on, and sets the name before the routine. */
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <stile/thread.h>
#include <string.h>

#include "sys/atomic.h"
#include "sys/errors.h"
#include "sys/futex.h"
#include "sys/observe.h"
#include "sys/realtime.h"
#include "wait/policy.h"

enum permit {
    ABSENT,
    AWAITED, /* absent, and the thread may be asleep */
    GIVEN,
};

/* No Linux configuration has more than 8,192 CPUs; this only bounds the size of the mask. */
#define CPU_LIMIT 65536U

struct stile_thread {
    uint32_t permit;
    uint32_t owners; /* the thread while it runs, and the handle until it is joined or detached */
    pthread_t id;
    void *(*routine)(void *); /* NULL in a thread that Stile did not start */
    void *arg;
    char name[STILE_THREAD_NAME_MAX + 1];
};

/* Null without its runtime, whether or not this library is itself sanitized. */
void thread_sanitizer_is_present(void) __asm__("__tsan_acquire") __attribute__((weak));

static __thread stile_thread_t *started;
static __thread stile_thread_t adopted;

stile_thread_t *stile_thread_self(void)
{
    return started ? started : &adopted;
}

static void disown(stile_thread_t *thread)
{
    observe_release(&thread->owners);
    if (fetch_sub(&thread->owners, 1, ACQ_REL) == 1) {
        observe_acquire(&thread->owners);
        free(thread);
    }
}

/* The destructors of thread-local data run after this, and may outlast the handle. */
static void finish(stile_thread_t **thread)
{
    started = NULL;
    disown(*thread);
}

static void *run(void *arg)
{
    /* The cleanup also runs if the thread is cancelled or calls pthread_exit. */
    __attribute__((cleanup(finish))) stile_thread_t *thread = arg;
    started = thread;
    if (thread->name[0])
        pthread_setname_np(pthread_self(), thread->name);
    return thread->routine(thread->arg);
}

static int set_cpus(pthread_attr_t *attributes, const unsigned *cpus, size_t count)
{
    unsigned highest = 0;
    for (size_t i = 0; i < count; i++)
        highest = cpus[i] > highest ? cpus[i] : highest;
    if (highest >= CPU_LIMIT)
        return EINVAL;

    size_t size = CPU_ALLOC_SIZE(highest + 1);
    cpu_set_t *set = calloc(1, size);
    if (!set)
        return ENOMEM;
    for (size_t i = 0; i < count; i++)
        CPU_SET_S(cpus[i], size, set);
    int error = pthread_attr_setaffinity_np(attributes, size, set);
    free(set);
    return error;
}

static int apply_options(stile_thread_t *thread, pthread_attr_t *attributes,
                         const stile_thread_options_t *options)
{
    for (size_t i = 0; i < sizeof options->reserved / sizeof options->reserved[0]; i++)
        if (options->reserved[i])
            return EINVAL;
    if (options->name && !memccpy(thread->name, options->name, '\0', sizeof thread->name))
        return ERANGE;
    if (options->stack_size && pthread_attr_setstacksize(attributes, options->stack_size))
        return EINVAL;
    if (!options->cpu_count)
        return 0;
    return options->cpus ? set_cpus(attributes, options->cpus, options->cpu_count) : EINVAL;
}

int stile_thread_start(stile_thread_t **out, const stile_thread_options_t *options,
                       void *(*routine)(void *), void *arg)
{
    KEEP_ERRNO;
    if (!out || !routine)
        return EINVAL;
    stile_thread_t *thread = *out = malloc(sizeof *thread);
    if (!thread)
        return ENOMEM;
    *thread = (stile_thread_t){.owners = 2, .routine = routine, .arg = arg};

    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    int error = options ? apply_options(thread, &attributes, options) : 0;
    if (!error)
        error = pthread_create(&thread->id, &attributes, run, thread);
    pthread_attr_destroy(&attributes);
    if (error) {
        *out = NULL;
        free(thread);
    }
    return error;
}

/* ThreadSanitizer does not know pthread_clockjoin_np, and would report the thread as leaked. */
static int join_by_realtime(pthread_t id, void **result, const struct timespec *at)
{
    int error = ETIMEDOUT;
    struct timespec real;
    while (error == ETIMEDOUT && realtime_step(at, &real))
        error = pthread_timedjoin_np(id, result, &real);
    return error;
}

static int join(pthread_t id, void **result, const struct timespec *at)
{
    if (!at)
        return pthread_join(id, result);
    if (pthread_tryjoin_np(id, result) == 0)
        return 0;
    if (stile__time_left(monotonic_deadline(at)) == 0)
        return timespec_is_valid(at) ? ETIMEDOUT : EINVAL;
    if (thread_sanitizer_is_present)
        return join_by_realtime(id, result, at);
    return pthread_clockjoin_np(id, result, CLOCK_MONOTONIC, at);
}

int stile_thread_join_until(stile_thread_t *thread, void **result, const struct timespec *deadline)
{
    KEEP_ERRNO;
    if (thread == stile_thread_self())
        return EDEADLK;
    if (!thread->routine)
        return EINVAL;
    int cancellation;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
    int error = join(thread->id, result, deadline);
    pthread_setcancelstate(cancellation, NULL);
    if (!error)
        disown(thread);
    return error;
}

int stile_thread_join(stile_thread_t *thread, void **result)
{
    return stile_thread_join_until(thread, result, NULL);
}

bool stile_thread_try_join(stile_thread_t *thread, void **result)
{
    return stile_thread_join_until(thread, result, &(struct timespec){0}) == 0;
}

int stile_thread_detach(stile_thread_t *thread)
{
    KEEP_ERRNO;
    int error = thread->routine ? pthread_detach(thread->id) : EINVAL;
    if (!error)
        disown(thread);
    return error;
}

/* The exchange pairs with the one in unpark. */
static bool take_permit(uint32_t *permit)
{
    if (load(permit, RELAXED) != GIVEN)
        return false;
    exchange(permit, ABSENT, ACQUIRE);
    observe_acquire(permit);
    return true;
}

bool stile_thread_try_park(void)
{
    return take_permit(&stile_thread_self()->permit);
}

int stile_thread_park_until(const struct timespec *deadline)
{
    uint32_t *permit = &stile_thread_self()->permit;
    struct wait wait = wait_begin(WAIT_FOR_EVENT, permit, monotonic_deadline(deadline));
    int error = 0;
    while (!error && !take_permit(permit)) {
        if (stile__wait_spin(&wait) || !cas_from(permit, ABSENT, AWAITED, RELAXED))
            continue;
        error =
            OBSERVED(OBSERVE_PARK_SLEEP, OBSERVED_PATIENCE(wait.deadline), permit, NULL,
                     deadline_error(stile__futex_wait(permit, AWAITED, ANY_CLASS, wait.deadline)));
        cas_from(permit, AWAITED, ABSENT, RELAXED);
    }
    stile__wait_end(&wait);
    return error;
}

void stile_thread_park(void)
{
    stile_thread_park_until(NULL);
}

void stile_thread_unpark(stile_thread_t *thread)
{
    observe_release(&thread->permit);
    if (exchange(&thread->permit, GIVEN, RELEASE) == AWAITED)
        stile__futex_wake(&thread->permit, 1, ANY_CLASS);
}
