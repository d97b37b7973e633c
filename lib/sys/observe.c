#include "sys/observe.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdlib.h>

/* ThreadSanitizer's interface, from <sanitizer/tsan_interface.h>. Null without its runtime. */
#define TSAN(name) __asm__("__tsan_" #name) __attribute__((weak))
void tsan_release(void *address) TSAN(release);
void tsan_acquire(void *address) TSAN(acquire);
void tsan_pre_lock(void *lock, unsigned flags) TSAN(mutex_pre_lock);
void tsan_post_lock(void *lock, unsigned flags, int recursion) TSAN(mutex_post_lock);
int tsan_pre_unlock(void *lock, unsigned flags) TSAN(mutex_pre_unlock);
void tsan_post_unlock(void *lock, unsigned flags) TSAN(mutex_post_unlock);

enum {
    TSAN_READ = 1 << 3,
    TSAN_TRY = 1 << 4,
    TSAN_TRY_FAILED = 1 << 5,
};

/* A library that is itself sanitized keeps quiet, so that its real atomics are what is checked. */
#ifdef __has_feature
#define SELF_SANITIZED __has_feature(thread_sanitizer)
#elif defined(__SANITIZE_THREAD__)
#define SELF_SANITIZED 1
#else
#define SELF_SANITIZED 0
#endif

uint32_t stile_observed_;

static bool sanitizer_watches(void)
{
    return !SELF_SANITIZED && tsan_pre_lock;
}

static const struct observer *tracer;
static const struct wake_observer *wake_tracer;
static const struct shaker *shaker;

#define QUOTE(name)   #name
#define NAME_OF(name) QUOTE(name)

/* By name, since the linker settles a weak reference from libstile.a before any preload exists. */
__attribute__((constructor(101))) static void look_for_observers(void)
{
    if (secure_getenv(TRACE_VARIABLE)) {
        int saved = errno;
        tracer = dlsym(RTLD_DEFAULT, NAME_OF(STILE_TRACER));
        wake_tracer = dlsym(RTLD_DEFAULT, NAME_OF(STILE_WAKE_TRACER));
        if (getenv(SHAKE_VARIABLE))
            shaker = dlsym(RTLD_DEFAULT, NAME_OF(STILE_SHAKER));
        if (!tracer || !wake_tracer || !shaker)
            dlerror();
        errno = saved;
    }
    stile_observed_ = sanitizer_watches() || tracer;
}

static unsigned tsan_flags(const struct observation *observation)
{
    bool reads =
        observation->action == OBSERVE_READ_LOCK || observation->action == OBSERVE_READ_UNLOCK;
    return (reads ? TSAN_READ : 0U) | (observation->patience == OBSERVE_FOREVER ? 0U : TSAN_TRY);
}

void stile__observe_begin(struct observation *observation)
{
    if (unlikely(shaker))
        shaker->before(observation);
    if (tracer && observation->step == OBSERVE_WHOLE_CALL)
        tracer->begin(observation);
    if (!sanitizer_watches())
        return;
    switch (observation->action) {
    case OBSERVE_LOCK:
    case OBSERVE_READ_LOCK:
        tsan_pre_lock(observation->object, tsan_flags(observation));
        break;
    case OBSERVE_UNLOCK:
    case OBSERVE_READ_UNLOCK:
        tsan_pre_unlock(observation->object, tsan_flags(observation));
        break;
    case OBSERVE_BARRIER_WAIT:
        tsan_release(observation->object);
        break;
    default:
        break;
    }
}

void stile__observe_busy(struct observation *observation)
{
    observation->step = OBSERVE_SLOW_STEP;
    if (tracer)
        tracer->begin(observation);
}

void stile__observe_end(struct observation *observation, bool succeeded)
{
    if (tracer && !observation_is_unlock(observation))
        tracer->end(observation, succeeded);
    if (unlikely(shaker))
        shaker->after(observation);
    if (!sanitizer_watches())
        return;
    switch (observation->action) {
    case OBSERVE_LOCK:
    case OBSERVE_READ_LOCK:
        tsan_post_lock(observation->object,
                       tsan_flags(observation) | (succeeded ? 0U : TSAN_TRY_FAILED), 0);
        break;
    case OBSERVE_UNLOCK:
    case OBSERVE_READ_UNLOCK:
        tsan_post_unlock(observation->object, tsan_flags(observation));
        break;
    case OBSERVE_SEM_WAIT:
    case OBSERVE_BARRIER_WAIT:
        if (succeeded)
            tsan_acquire(observation->object);
        break;
    default:
        break;
    }
}

void stile__observe_wake(const struct wake_observation *wake)
{
    if (unlikely(shaker))
        shaker->before_wake(wake);
    if (wake_tracer)
        wake_tracer->wakes(wake);
}

void stile__observe_release(void *address)
{
    if (tracer)
        tracer->release(address);
    if (sanitizer_watches())
        tsan_release(address);
}

void stile__observe_acquire(void *address)
{
    if (sanitizer_watches())
        tsan_acquire(address);
}
