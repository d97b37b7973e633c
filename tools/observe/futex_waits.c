/*
 * What a futex is part of. The kernel gives the word, the operation and the value that was
 * expected. The names of the innermost functions say the rest, and only exported ones are needed:
 * glibc's functions that jump to a nameless one are known by the call to them, or by the futex's
 * own shape.
 */
#include <linux/futex.h>
#include <string.h>
#include <sys/syscall.h>

#include "base/text.h"
#include "observe/recognise.h"
#include "sync/rwlock.h"
#include "sys/descriptor.h"

/* Frames, above those of the C library, in which a lock of the program's own is looked for. */
#define WRAPPER_DEPTH 4

#define MAX_NAMES 24

struct futex {
    struct snapshot *snapshot;
    struct wait_thread *thread;
    struct space *space;
    uint64_t address;
    unsigned command;
    uint32_t expected;
    uint32_t classes;
    enum {
        BY_PROGRAM,
        BY_GLIBC,
        BY_PRELOAD,
        BY_LIBSTILE,
    } caller;
    const char *names[MAX_NAMES]; /* innermost first */
    size_t library_names;         /* those of the thread library */
    size_t name_count;
};

static unsigned library_of(const struct module *module, const char *function)
{
    const char *name = module ? module->name : "";
    if (starts_with(name, "libstile-"))
        return BY_PRELOAD;
    if (starts_with(name, "libstile.") || starts_with(function, "stile_"))
        return BY_LIBSTILE;
    /* The last three are for a static program. */
    bool glibc = starts_with(name, "libc.so") || starts_with(name, "libc-2.") ||
                 starts_with(name, "libpthread") || starts_with(name, "ld-") ||
                 starts_with(function, "__lll_") || starts_with(function, "__futex_abstimed") ||
                 starts_with(function + strspn(function, "_"), "pthread_");
    return glibc ? BY_GLIBC : BY_PROGRAM;
}

static void add_name(struct futex *futex, const char *name)
{
    if (*name && futex->name_count < MAX_NAMES)
        futex->names[futex->name_count++] = name;
}

static void read_names(struct futex *futex)
{
    const frame_list_t *stack = stack_of(futex->thread);
    size_t outside = 0;
    for (size_t i = 0; i < stack->count && outside < WRAPPER_DEPTH; i++) {
        const struct unwound_frame *frame = &stack->items[i];
        const char *name = space_function(futex->space, frame->pc - frame->is_return);
        unsigned library = library_of(space_module(futex->space, frame->pc), name);
        if (i == 0)
            futex->caller = strcmp(name, "syscall") == 0 ? BY_PROGRAM : library;
        else if (!frame->is_return)
            break; /* What a signal interrupted has no bearing. */
        if (!outside && library == BY_PROGRAM && i > 0)
            add_name(futex, space_function(futex->space, called_function(futex->space, frame->pc)));
        if (!outside)
            futex->library_names = futex->name_count + (library != BY_PROGRAM && *name);
        outside += outside || library == BY_PROGRAM;
        add_name(futex, name);
    }
    if (futex->library_names > futex->name_count)
        futex->library_names = futex->name_count;
}

struct clue {
    const char *part; /* of a function's raw name */
    enum wait_kind kind;
};

/* The innermost of the first `count` names decides. */
static enum wait_kind match(const struct futex *futex, const struct clue *clues, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        for (const struct clue *clue = clues; clue->part; clue++) {
            if (strstr(futex->names[i], clue->part))
                return clue->kind;
        }
    }
    return WAIT_NONE;
}

static bool is_called(const struct futex *futex, const char *part)
{
    return match(futex, (struct clue[]){{part, WAIT_CALL}, {0}}, futex->library_names);
}

static const struct clue library_clues[] = {
    {"lll_lock_wait_private", WAIT_LIBC_LOCK},
    {"lll_lock_wait", WAIT_MUTEX},
    {"cond_destroy", WAIT_COND_DESTROY},
    {"cond_drain", WAIT_COND_DESTROY},
    {"cnd_destroy", WAIT_COND_DESTROY},
    {"mutex_", WAIT_MUTEX},
    {"mtx_", WAIT_MUTEX},
    {"rwlock_", WAIT_RWLOCK},
    {"cond_", WAIT_CONDVAR},
    {"cnd_", WAIT_CONDVAR},
    {"sem_", WAIT_SEMAPHORE},
    {"barrier_", WAIT_BARRIER},
    {"_once", WAIT_ONCE},
    {"stile_channel_", WAIT_CHANNEL},
    {"stile_select", WAIT_CHANNEL},
    {"stile_monitor_", WAIT_CONDVAR},
    {"stile_waitgroup_", WAIT_CONDVAR},
    {"stile_thread_park", WAIT_PERMIT},
    {0},
};

static const struct clue malloc_clues[] = {
    {"alloc", WAIT_MALLOC_LOCK},
    {"free", WAIT_MALLOC_LOCK},
    {"memalign", WAIT_MALLOC_LOCK},
    {"mallinfo", WAIT_MALLOC_LOCK},
    {0},
};

/* Locks that libraries build on a futex or a condvar, and whose holders cannot be read. */
static const struct clue wrapper_clues[] = {
    {"__cxa_guard_acquire", WAIT_STATIC_GUARD},
    {"__atomic_futex_unsigned", WAIT_FUTURE},
    {"__assoc_sub_state", WAIT_FUTURE},
    {"ObjectMonitor6EnterI", WAIT_MONITOR},
    {"ObjectMonitor5enter", WAIT_MONITOR},
    {"Mutex14lock_contended", WAIT_MUTEX}, /* Rust's */
    {"RawMutex9lock_slow", WAIT_MUTEX},
    {"read_contended", WAIT_RWLOCK},
    {"write_contended", WAIT_RWLOCK},
    {"7Condvar", WAIT_CONDVAR},
    {"QBasicMutex12lockInternal", WAIT_MUTEX},
    {"g_mutex_lock", WAIT_MUTEX},
    {"g_cond_wait", WAIT_CONDVAR},
    {0},
};

/* The kernel clears the id in a thread's descriptor when it exits, and wakes the joiner there. */
static bool recognise_join(const struct futex *futex)
{
    struct wait_thread *thread = futex->thread;
    if (!futex->expected ||
        descriptor_tid(thread->process, futex->address - DESCRIPTOR_TID) != futex->expected)
        return false;
    struct wait_thread *joined = snapshot_thread(futex->snapshot, thread->process, futex->expected);
    thread->wait.kind = WAIT_JOIN;
    thread->wait.shared = !joined;
    add_holder(&thread->wait, joined);
    return true;
}

static bool has_any_class(const struct futex *futex)
{
    return futex->classes == ANY_CLASS;
}

/* A program that jumps to a stripped preload leaves no name. */
static bool is_on_stiles_rwlock(const struct futex *futex)
{
    return futex->classes == CLASS_READER || (futex->expected & WRITERS_ASLEEP);
}

/* glibc's rwlock has three futexes, and Stile's one, or a second to keep readers out. */
static void locate_rwlock(const struct futex *futex)
{
    enum {
        WRITE_PHASE = 8,
        WRITERS = 12,
        HELD_AND_AWAITED = 3,
    };
    struct wait *wait = &futex->thread->wait;
    wait->reading =
        is_called(futex, "rdlock") || (futex->caller != BY_GLIBC && futex->classes == CLASS_READER);
    if (futex->caller == BY_GLIBC && !wait->reading)
        wait->address -= futex->expected == HELD_AND_AWAITED ? WRITERS : WRITE_PHASE;
    else if (futex->caller == BY_GLIBC && futex->expected == HELD_AND_AWAITED)
        wait->address -= WRITE_PHASE;
    if (futex->caller == BY_GLIBC || (futex->caller == BY_PRELOAD && !has_any_class(futex)))
        find_rwlock_writer(futex->snapshot, futex->thread);
}

/* What is left of glibc's waits once the named ones, joins and mutexes are set apart. */
static enum wait_kind kind_by_shape(const struct futex *futex)
{
    const uint32_t once_state = 3, once_running = 1;
    if (futex->command == FUTEX_WAIT)
        return (futex->expected & once_state) == once_running ? WAIT_ONCE : WAIT_FUTEX;
    /* The count of sleepers is the word after the value. */
    bool has_sleepers = space_word(futex->space, futex->address) >> 32;
    return futex->expected == 0 && has_sleepers ? WAIT_SEMAPHORE : WAIT_FUTEX;
}

static enum wait_kind kind_in_library(const struct futex *futex)
{
    enum wait_kind kind = match(futex, library_clues, futex->library_names);
    /* Stile's mutex sleeps in classes, and glibc's with another operation than its condvar. */
    bool has_classes = futex->caller == BY_PRELOAD && !has_any_class(futex);
    if (kind == WAIT_CONDVAR &&
        (has_classes || (futex->caller == BY_GLIBC && futex->command != FUTEX_WAIT_BITSET)))
        kind = WAIT_MUTEX; /* It has been woken, and wants its mutex back. */
    if (is_called(futex, "stile_monitor_") && !has_any_class(futex))
        kind = WAIT_MUTEX;
    if (kind == WAIT_NONE && has_classes && is_on_stiles_rwlock(futex))
        kind = WAIT_RWLOCK;
    if ((kind == WAIT_MUTEX || kind == WAIT_NONE) && (has_classes || futex->caller == BY_GLIBC) &&
        recognise_mutex(futex->snapshot, futex->thread))
        return futex->thread->wait.kind;

    if (kind == WAIT_LIBC_LOCK && match(futex, malloc_clues, futex->library_names))
        return WAIT_MALLOC_LOCK;
    if (kind == WAIT_LIBC_LOCK && recognise_stdio_lock(futex->snapshot, futex->thread))
        return WAIT_STDIO_LOCK;
    if (kind == WAIT_RWLOCK)
        locate_rwlock(futex);
    if (kind == WAIT_CONDVAR && recognise_gil(futex->snapshot, futex->thread))
        return WAIT_GIL;
    if (kind == WAIT_NONE)
        return futex->caller == BY_GLIBC ? kind_by_shape(futex) : WAIT_FUTEX;
    return kind;
}

/* A call with a time-out resumes under another number after a stop, but with its arguments. */
static bool is_futex_wait(struct futex *futex)
{
    const struct system_call *call = &futex->thread->call;
    if (futex->command != FUTEX_WAIT && futex->command != FUTEX_WAIT_BITSET &&
        futex->command != FUTEX_LOCK_PI && futex->command != FUTEX_LOCK_PI2)
        return false;
    if (call->number != SYS_futex && (call->number != SYS_restart_syscall || !call->arguments[3]))
        return false;
    futex->space = space_of(futex->thread->process);
    read_names(futex);
    return call->number == SYS_futex || !(is_called(futex, "sleep") || is_called(futex, "poll"));
}

bool recognise_futex(struct snapshot *snapshot, struct wait_thread *thread)
{
    const uint64_t *arguments = thread->call.arguments;
    struct futex futex = {
        .snapshot = snapshot,
        .thread = thread,
        .address = arguments[0],
        .command = (unsigned)arguments[1] & (unsigned)FUTEX_CMD_MASK,
        .expected = (uint32_t)arguments[2],
        .classes = (uint32_t)arguments[5],
    };
    if (!is_futex_wait(&futex))
        return false;

    struct wait *wait = &thread->wait;
    const struct region *region = space_region(futex.space, futex.address);
    /* See stile__futex_wait_on. */
    bool names_object = futex.caller == BY_LIBSTILE && futex.command == FUTEX_WAIT_BITSET;
    wait->address = names_object && arguments[4] ? arguments[4] : futex.address;
    wait->timed = arguments[3] != 0;
    wait->shared = !(arguments[1] & FUTEX_PRIVATE_FLAG) && (!region || region->shared);
    if (recognise_join(&futex))
        return true;

    if (futex.command == FUTEX_LOCK_PI || futex.command == FUTEX_LOCK_PI2)
        recognise_inheriting_mutex(snapshot, thread);
    else
        wait->kind = futex.caller == BY_PROGRAM ? WAIT_FUTEX : kind_in_library(&futex);
    if (wait->kind == WAIT_FUTEX || wait->kind == WAIT_CONDVAR) {
        enum wait_kind wrapper = match(&futex, wrapper_clues, futex.name_count);
        wait->kind = wrapper ? wrapper : wait->kind;
    }
    wait->handler_may_end =
        wait->kind == WAIT_SEMAPHORE || wait->kind == WAIT_PERMIT || wait->kind == WAIT_FUTEX;
    if (wait->holders.count == 0 && !wait->shared)
        APPEND(wait->wakers, thread->process);
    return true;
}
