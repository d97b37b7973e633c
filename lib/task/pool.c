/* A monitor around a ring of tasks. Every signal is sent under the mutex, which destroy takes. */
#include <errno.h>
#include <stdlib.h>
#include <stile/cond.h>
#include <stile/pool.h>
#include <stile/thread.h>

#include "sync/futex_cond.h"
#include "sys/errors.h"
#include "sys/observe.h"

struct task {
    void (*routine)(void *);
    void *arg;
};

struct stile_pool {
    size_t capacity;
    size_t thread_count;
    stile_thread_t **threads;

    stile_mutex_t mutex;        /* protects all below */
    struct futex_cond has_work; /* which, unlike the others, prefers a waiter that is awake */
    stile_cond_t has_room;
    stile_cond_t became_idle;
    bool closed;
    size_t oldest; /* index into `tasks` */
    size_t queued;
    size_t running;
    size_t submitting;   /* threads of the pool that wait for room */
    uint64_t times_idle; /* lets a waiter learn of an idle moment that has passed again */
    struct task tasks[];
};

/* The pool that this thread belongs to. */
static __thread stile_pool_t *own_pool;

static bool is_idle(const stile_pool_t *pool)
{
    return pool->queued == 0 && pool->running == 0;
}

/* Not inlined, so that an observer sees a call from `work`. */
static NOINLINE void await_work(stile_pool_t *pool) STILE_REQUIRES(pool->mutex)
{
    struct futex_cond_waiter self;
    stile__futex_cond_enter(&pool->has_work, &self);
    stile_mutex_unlock(&pool->mutex);
    OBSERVED(OBSERVE_COND_WAIT, OBSERVE_FOREVER, &pool->has_work, NULL,
             stile__futex_cond_await(&self, NO_DEADLINE, false));
    stile_mutex_lock(&pool->mutex);
}

static void *work(void *arg)
{
    stile_pool_t *pool = own_pool = arg;
    stile_mutex_lock(&pool->mutex);
    while (pool->queued || !pool->closed) {
        if (!pool->queued) {
            await_work(pool);
            continue;
        }
        struct task task = pool->tasks[pool->oldest];
        pool->oldest = (pool->oldest + 1) % pool->capacity;
        pool->queued--;
        pool->running++;
        stile_cond_signal(&pool->has_room);

        stile_mutex_unlock(&pool->mutex);
        task.routine(task.arg);
        stile_mutex_lock(&pool->mutex);

        pool->running--;
        if (is_idle(pool)) {
            pool->times_idle++;
            stile_cond_broadcast(&pool->became_idle);
        }
    }
    stile_mutex_unlock(&pool->mutex);
    return NULL;
}

static int enqueue(stile_pool_t *pool, struct task task)
{
    if (!task.routine)
        return EINVAL;
    if (pool->closed)
        return EPIPE;
    if (pool->queued == pool->capacity)
        return EAGAIN;
    pool->tasks[(pool->oldest + pool->queued++) % pool->capacity] = task;
    OBSERVE_WAKE(OBSERVE_SIGNAL, &pool->has_work, NULL);
    futex_cond_wake(&pool->has_work, false);
    return 0;
}

static int await_room(stile_pool_t *pool, const struct timespec *deadline)
    STILE_REQUIRES(pool->mutex)
{
    bool own = own_pool == pool;
    if (own && pool->submitting + 1 == pool->thread_count)
        return EDEADLK;
    pool->submitting += own;
    int error = stile_cond_wait_until(&pool->has_room, &pool->mutex, deadline);
    pool->submitting -= own;
    return error;
}

int stile_pool_submit_until(stile_pool_t *pool, void (*task)(void *), void *arg,
                            const struct timespec *deadline)
{
    STILE_MUTEX_GUARD(&pool->mutex);
    int error;
    while ((error = enqueue(pool, (struct task){task, arg})) == EAGAIN)
        if ((error = await_room(pool, deadline)))
            break;
    return error;
}

int stile_pool_submit(stile_pool_t *pool, void (*task)(void *), void *arg)
{
    return stile_pool_submit_until(pool, task, arg, NULL);
}

bool stile_pool_try_submit(stile_pool_t *pool, void (*task)(void *), void *arg)
{
    STILE_MUTEX_GUARD(&pool->mutex);
    return enqueue(pool, (struct task){task, arg}) == 0;
}

int stile_pool_wait_idle_until(stile_pool_t *pool, const struct timespec *deadline)
{
    if (own_pool == pool)
        return EDEADLK;
    STILE_MUTEX_GUARD(&pool->mutex);
    uint64_t before = pool->times_idle;
    int error = 0;
    while (!is_idle(pool) && pool->times_idle == before) {
        if (error)
            return error;
        error = stile_cond_wait_until(&pool->became_idle, &pool->mutex, deadline);
    }
    return 0;
}

int stile_pool_wait_idle(stile_pool_t *pool)
{
    return stile_pool_wait_idle_until(pool, NULL);
}

bool stile_pool_try_wait_idle(stile_pool_t *pool)
{
    STILE_MUTEX_GUARD(&pool->mutex);
    return is_idle(pool);
}

static void refuse_tasks(stile_pool_t *pool)
{
    STILE_MUTEX_GUARD(&pool->mutex);
    pool->closed = true;
    OBSERVE_WAKE(OBSERVE_BROADCAST, &pool->has_work, NULL);
    futex_cond_wake(&pool->has_work, true);
    stile_cond_broadcast(&pool->has_room);
}

int stile_pool_shutdown_until(stile_pool_t *pool, const struct timespec *deadline)
{
    refuse_tasks(pool);
    return stile_pool_wait_idle_until(pool, deadline);
}

int stile_pool_shutdown(stile_pool_t *pool)
{
    return stile_pool_shutdown_until(pool, NULL);
}

bool stile_pool_try_shutdown(stile_pool_t *pool)
{
    refuse_tasks(pool);
    return stile_pool_try_wait_idle(pool);
}

void stile_pool_destroy(stile_pool_t *pool)
{
    if (!pool || stile_pool_shutdown(pool))
        return;
    for (size_t i = 0; i < pool->thread_count; i++)
        stile_thread_join(pool->threads[i], NULL);
    free((void *)pool->threads);
    free(pool);
}

static int start_threads(stile_pool_t *pool, size_t count)
{
    pool->threads = calloc(count, sizeof(stile_thread_t *));
    if (!pool->threads)
        return ENOMEM;
    const stile_thread_options_t options = {.name = "stile-pool"};
    for (; pool->thread_count < count; pool->thread_count++) {
        int error = stile_thread_start(&pool->threads[pool->thread_count], &options, work, pool);
        if (error)
            return error;
    }
    return 0;
}

int stile_pool_create(stile_pool_t **out, size_t threads, size_t capacity)
{
    KEEP_ERRNO;
    if (!out || threads == 0 || threads > STILE_POOL_THREADS_MAX || capacity == 0 ||
        capacity > STILE_POOL_CAPACITY_MAX)
        return EINVAL;
    stile_pool_t *pool = calloc(1, sizeof *pool + capacity * sizeof(struct task));
    if (!pool)
        return ENOMEM;
    /* A report names a lock by its first use, and this one is in the caller's own stack. */
    stile_mutex_lock(&pool->mutex);
    pool->capacity = capacity;
    stile_mutex_unlock(&pool->mutex);
    int error = start_threads(pool, threads);
    if (error)
        stile_pool_destroy(pool);
    else
        *out = pool;
    return error;
}
