/*
 * GLib's GMutex, which is a futex of its own. A check records who holds one, so that it can guard
 * an order of other locks or be part of a deadlock. No order leads to it: it is known only by
 * address, and need not be cleared, so a new one could be taken for an old one.
 */
#include <dlfcn.h>

#include "sys/futex.h"
#include "trace/posix.h"

STILE_API void g_mutex_lock(void *mutex);
STILE_API int g_mutex_trylock(void *mutex);
STILE_API void g_mutex_unlock(void *mutex);
STILE_API void g_cond_wait(void *cond, void *mutex);
STILE_API int g_cond_wait_until(void *cond, void *mutex, int64_t end);

static struct {
    __typeof__(g_mutex_lock) *g_mutex_lock;
    __typeof__(g_mutex_trylock) *g_mutex_trylock;
    __typeof__(g_mutex_unlock) *g_mutex_unlock;
    __typeof__(g_cond_wait) *g_cond_wait;
    __typeof__(g_cond_wait_until) *g_cond_wait_until;
} glib;

/* If GLib came with a plug-in, it is not in the global scope, but among what its caller needs. */
static void *find(const char *name, uintptr_t caller)
{
    Dl_info where;
    void *found = dlsym(RTLD_NEXT, name);
    void *library = NULL;
    if (!found)
        library = dlopen("libglib-2.0.so.0", RTLD_LAZY | RTLD_NOLOAD);
    if (!found && !library && dladdr((void *)caller, &where))
        library = dlopen(where.dli_fname, RTLD_LAZY | RTLD_NOLOAD);
    return library ? dlsym(library, name) : found;
}

/*
 * A program without GLib may find these names with dlsym or as weak symbols, and call them. It gets
 * GLib's protocol, so that a GLib which comes later agrees.
 */
enum {
    FREE,
    OWNED,
    CONTENDED,
};

static int fallback_g_mutex_trylock(void *mutex)
{
    return cas_from((uint32_t *)mutex, FREE, OWNED, ACQUIRE);
}

static void fallback_g_mutex_lock(void *mutex)
{
    if (fallback_g_mutex_trylock(mutex))
        return;
    while (exchange((uint32_t *)mutex, CONTENDED, ACQUIRE) != FREE)
        stile__futex_wait(mutex, CONTENDED, ANY_CLASS, NO_DEADLINE);
}

static void fallback_g_mutex_unlock(void *mutex)
{
    if (exchange((uint32_t *)mutex, FREE, RELEASE) == CONTENDED)
        stile__futex_wake(mutex, 1, ANY_CLASS);
}

/* Nothing there can signal a GCond, but a wait may end without a signal. */
static void fallback_g_cond_wait(void *cond, void *mutex)
{
    (void)cond;
    fallback_g_mutex_unlock(mutex);
    nanosleep(&(struct timespec){0, MILLISECONDS}, NULL);
    fallback_g_mutex_lock(mutex);
}

static int fallback_g_cond_wait_until(void *cond, void *mutex, int64_t end)
{
    fallback_g_cond_wait(cond, mutex);
    return stile__now() / MICROSECONDS < end;
}

#define FIND(name)                                                                                 \
    store(&glib.name, (__typeof__(name) *)find(#name, caller) ?: fallback_##name, RELEASE)

/* All at the first call: a later one may hold a lock that the loader's holder waits for. */
static COLD void find_glib(uintptr_t caller)
{
    int saved_errno = errno;
    FIND(g_mutex_lock);
    FIND(g_mutex_trylock);
    FIND(g_mutex_unlock);
    FIND(g_cond_wait);
    FIND(g_cond_wait_until);
    errno = saved_errno;
}

#define GLIB(name)                                                                                 \
    (likely(load(&glib.name, RELAXED)) ? (void)0 : find_glib(CALLER.pc), load(&glib.name, RELAXED))

static struct object object_of(void *mutex)
{
    return (struct object){mutex, NULL, KIND_MUTEX, false};
}

static void note_taken(void *mutex, struct origin origin)
{
    struct call call;
    call_init(&call, object_of(mutex), origin, OBSERVE_TRY, false);
    if (mode_is(TRACE_CHECK) && call_begin(&call))
        stile__call_end(&call, OUTCOME_TAKEN);
}

static void note_released(void *mutex)
{
    struct object object = object_of(mutex);
    if (mode_is(TRACE_CHECK))
        stile__call_releases(&object, false);
}

void g_mutex_lock(void *mutex)
{
    struct call call;
    call_init(&call, object_of(mutex), CALLER, OBSERVE_FOREVER, false);
    if (!mode_is(TRACE_CHECK) || !call_begin(&call)) {
        GLIB(g_mutex_lock)(mutex);
        return;
    }
    if (!GLIB(g_mutex_trylock)(mutex)) {
        stile__call_blocks(&call, 0);
        GLIB(g_mutex_lock)(mutex);
    }
    call.patience = OBSERVE_TRY;
    stile__call_end(&call, OUTCOME_TAKEN);
}

int g_mutex_trylock(void *mutex)
{
    int taken = GLIB(g_mutex_trylock)(mutex);
    if (taken)
        note_taken(mutex, CALLER);
    return taken;
}

void g_mutex_unlock(void *mutex)
{
    note_released(mutex);
    GLIB(g_mutex_unlock)(mutex);
}

void g_cond_wait(void *cond, void *mutex)
{
    note_released(mutex);
    GLIB(g_cond_wait)(cond, mutex);
    note_taken(mutex, CALLER);
}

int g_cond_wait_until(void *cond, void *mutex, int64_t end)
{
    note_released(mutex);
    int woken = GLIB(g_cond_wait_until)(cond, mutex, end);
    note_taken(mutex, CALLER);
    return woken;
}
