/* The life of a shaken process and of its threads: start, fork, join and exit. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <threads.h>
#include <unistd.h>

#include "sys/cancel.h"
#include "trace/next.h"
#include "trace/shake.h"

bool stile__shaking;
struct shake_run *stile__shake_run;
struct shaken_process *stile__shaken;

/* Unlike a record, this comes through a fork. */
static __thread struct {
    struct shaken_thread *record; /* NULL if there was no room, or it has ended */
    pid_t pid;                    /* of the process that looked for one */
    uint32_t id;
    uint32_t children;
} self;

static uint32_t child_id(void)
{
    uint32_t id = (uint32_t)hash_step(hash_step(0, self.id), self.children);
    return id > MAIN_THREAD ? id : MAIN_THREAD + 1;
}

static struct shaken_thread *take_record(uint32_t id)
{
    struct shaken_process *process = stile__shaken;
    for (uint32_t i = 0; i < SHAKEN_THREADS; i++) {
        struct shaken_thread *thread = &process->threads[i];
        if (load(&thread->state, RELAXED) != THREAD_GONE ||
            !cas_from(&thread->state, THREAD_GONE, THREAD_RUNS, ACQUIRE)) /* pairs with retire */
            continue;
        uint32_t extent = load(&process->thread_extent, RELAXED);
        while (extent <= i && !cas(&process->thread_extent, &extent, i + 1, RELAXED, RELAXED))
            continue;
        if (thread->id)
            memset(thread->visits, 0, sizeof thread->visits);
        thread->id = id;
        thread->routine = NULL;
        thread->events_owed = 0;
        thread->latest_object = 0;
        return thread;
    }
    return NULL;
}

static void retire(struct shaken_thread *thread)
{
    store(&thread->handle, 0, RELAXED);
    store(&thread->state, THREAD_GONE, RELEASE);
}

static void adopt(struct shaken_thread *record, uint32_t id)
{
    self.record = record;
    self.pid = stile__shaken->pid;
    self.id = id;
    self.children = 0;
    if (record)
        store(&record->handle, pthread_self(), RELAXED);
}

/* After a fork it stays where it was, since a call that a signal handler forked in points to it. */
static bool start_process(void)
{
    int saved_errno = errno;
    void *memory =
        mmap(stile__shaken, sizeof *stile__shaken, PROT_READ | PROT_WRITE,
             MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | (stile__shaken ? MAP_FIXED : 0), -1, 0);
    errno = saved_errno;
    if (memory == MAP_FAILED)
        return stile__shaking = false;
    struct shaken_process *process = memory;
    process->pid = stile__tracer.pid;
    process->spent = &stile__shake_run->modules[stile__shake_module(1)].spent;
    process->has_peers = stile__shaken;
    stile__shaken = process;
    return true;
}

/* Threads that glibc or an early constructor started are told apart only by when they come. */
static NOINLINE void register_thread(void)
{
    static uint32_t unknown_threads;
    uint32_t id = self.id ? child_id() : MAIN_THREAD;
    if (!self.id && gettid() != stile__shaken->pid)
        id += 1 + fetch_add(&unknown_threads, 1, RELAXED);
    adopt(take_record(id), id);
}

struct shaken_thread *stile__shaken_thread(void)
{
    if (!stile__shaking || !thread_is_traced() ||
        (unlikely(stile__shaken->pid != stile__tracer.pid) && !start_process()))
        return NULL;
    if (unlikely(self.pid != stile__shaken->pid))
        register_thread();
    return self.record;
}

static void pass(enum shake_op op, uint32_t stack)
{
    struct shaken_call call = {.op = (uint8_t)op, .stack = stack};
    stile__shake_before(&call);
}

static void end_thread(void *record)
{
    /* In the child of a fork, the thread has another record or none. */
    if (stile__shaken_thread() != record || !self.record->routine)
        return;
    pass(OP_END, self.record->created_at);
    self.record = NULL;
    retire(record);
}

static void *run_thread(void *arg)
{
    struct shaken_thread *record = arg;
    adopt(record, record->id);
    cleanup_t cleanup;
    cleanup_push(&cleanup, end_thread, record);
    pass(OP_START, record->created_at);
    void *result = record->routine(record->arg);
    cleanup_pop(&cleanup, true);
    return result;
}

static int run_c11_thread(void *record)
{
    return (int)(intptr_t)run_thread(record);
}

/* Returns the new thread's record, or NULL if it is to start as usual. */
static struct shaken_thread *begin_create(struct shaken_call *call, void *(*routine)(void *),
                                          void *arg)
{
    stile__shake_before(call);
    if (!call->thread)
        return NULL;
    self.children++;
    struct shaken_thread *record = take_record(child_id());
    if (record) {
        record->routine = routine;
        record->arg = arg;
        record->created_at = call->stack;
    }
    return record;
}

static void end_create(struct shaken_call *call, struct shaken_thread *record, bool created)
{
    if (record && !created)
        retire(record);
    stile__shake_after(call);
}

int stile__shaken_create(__typeof__(pthread_create) *create, pthread_t *thread,
                         const pthread_attr_t *attributes, void *(*routine)(void *), void *arg,
                         struct origin origin)
{
    struct shaken_call call = {.op = OP_CREATE, .origin = origin};
    struct shaken_thread *record = begin_create(&call, routine, arg);
    int error = create(thread, attributes, record ? run_thread : routine, record ? record : arg);
    end_create(&call, record, !error);
    return error;
}

static void *next_thrd_create;

/* A routine's int comes back in the register that a pointer would. */
STILE_API int thrd_create(thrd_t *thread, thrd_start_t routine, void *arg)
{
    __typeof__(thrd_create) *create = NEXT_FUNCTION(thrd_create);
    if (!stile__shaking)
        return create(thread, routine, arg);
    struct shaken_call call = {.op = OP_CREATE, .origin = CALLER};
    struct shaken_thread *record = begin_create(&call, (void *(*)(void *))(void *)routine, arg);
    int result = create(thread, record ? run_c11_thread : routine, record ? record : arg);
    end_create(&call, record, result == thrd_success);
    return result;
}

void stile__shake_join(struct shaken_call *call, pthread_t thread, struct origin origin)
{
    *call = (struct shaken_call){.op = OP_JOIN, .origin = origin};
    stile__shake_before(call);
    if (call->thread) {
        store(&call->thread->joins, thread, RELAXED);
        store(&call->thread->state, THREAD_JOINS, RELEASE);
    }
}

static void before_fork(void)
{
    if (stile__shaken_thread()) {
        self.children++;
        store(&stile__shaken->has_peers, true, RELAXED);
    }
}

static __thread struct shaken_call exiting = {.op = OP_EXIT};

/* exit runs its caller's thread-local destructors first, and libraries' destructors last. */
static void before_exit_handlers(void *unused)
{
    (void)unused;
    stile__shake_before(&exiting);
}

__attribute__((destructor)) static void after_exit_handlers(void)
{
    if (!exiting.thread)
        before_exit_handlers(NULL);
    stile__shake_after(&exiting);
}

int at_thread_exit(void (*routine)(void *), void *arg,
                   void *in_library) __asm__("__cxa_thread_atexit_impl");

static struct shake_run *map_run(const char *path)
{
    int fd = open(path, O_RDWR | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    if (fd < 0)
        return NULL;
    struct stat file;
    struct shake_run *run = MAP_FAILED;
    if (fstat(fd, &file) == 0 && file.st_size == sizeof *run)
        run = mmap(NULL, sizeof *run, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    close(fd);
    return run != MAP_FAILED && run->magic == SHAKE_MAGIC ? run : NULL;
}

__attribute__((constructor)) static void start_shaking(void)
{
    int saved_errno = errno;
    const char *path = getenv(SHAKE_VARIABLE);
    NEXT_FUNCTION(thrd_create);
    if (path && stile__trace_attach() && mode_is(TRACE_CHECK) &&
        (stile__shake_run = map_run(path)) && start_process()) {
        pthread_atfork(before_fork, NULL, NULL);
        at_thread_exit(before_exit_handlers, NULL, &stile__shaking);
        stile__shaking = true;
    }
    errno = saved_errno;
}
