/*
 * Threads are read one after another, so a snapshot alone proves nothing. But a thread that has
 * been asleep at two of them, with no context switch between, was asleep throughout. If a set of
 * threads has been, what was read about them in that time is true of all at once.
 */
#include "observe/live.h"

#include <errno.h>
#include <linux/kcmp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "observe/recognise.h"
#include "observe/sample.h"

/* Processes that are taken in only because they are waited for. */
#define MAX_OTHERS 64

/* The most that one snapshot adds to a settled wait: in a longer gap, all may have been stopped. */
#define LONGEST_STEP (300 * MILLISECONDS)

/* A process is busy if it uses more than one part in this many of a processor, and a clock tick. */
#define BUSY_FRACTION 50

/* How long one thread is given to stop for a sample. It is not paused until it does. */
#define LONGEST_WAIT_FOR_STOP (500 * MILLISECONDS)

/* Between two snapshots, by the waiter that looks at a Java monitor once a second. */
#define MONITOR_POLLS 2

static pid_list_t children_by_search(pid_t parent)
{
    pid_list_t pids = list_proc_folder(".");
    size_t kept = 0;
    struct process_status status;
    for (size_t i = 0; i < pids.count; i++) {
        if (read_process_status(pids.items[i], &status) && status.parent == parent)
            pids.items[kept++] = pids.items[i];
    }
    pids.count = kept;
    return pids;
}

static bool add_children(pid_list_t *children, pid_t pid, uint32_t tid)
{
    char *text = read_proc_file("%d/task/%u/children", pid, tid);
    for (char *next = text; next && *next; next += strspn(next, " "))
        APPEND(*children, (pid_t)strtol(next, &next, 10));
    free(text);
    return text;
}

/* Not every kernel lists them. */
static bool kernel_lists_children(void)
{
    return access("/proc/thread-self/children", R_OK) == 0;
}

pid_list_t list_children(const struct wait_process *process)
{
    if (!kernel_lists_children())
        return children_by_search(process->status.pid);
    pid_list_t children = {0};
    for (size_t i = 0; i < process->threads.count; i++)
        add_children(&children, process->status.pid, process->threads.items[i]->task.tid);
    return children;
}

pid_list_t list_own_children(void)
{
    pid_list_t children = {0};
    return add_children(&children, getpid(), (uint32_t)getpid()) ? children
                                                                 : children_by_search(getpid());
}

static bool is_asleep(const struct wait_thread *thread)
{
    return thread->task.state == 'S' && thread->call.number != NO_CALL;
}

static void read_threads(struct snapshot *snapshot, struct wait_process *process)
{
    pid_list_t tids = list_proc_folder("%d/task", process->status.pid);
    bool legible = !is_32_bit((uint32_t)process->status.pid);
    for (size_t i = 0; i < tids.count; i++) {
        struct task task;
        if (!read_task((uint32_t)tids.items[i], &task)) {
            process->whole &= errno == ENOENT || errno == ESRCH;
            continue;
        }
        struct wait_thread *thread = snapshot_add_thread(snapshot, process, task);
        int error = task.state == 'R' || !legible
                        ? 0
                        : read_system_call(task.tid, &thread->call, &thread->registers);
        if (error == EACCES || error == EPERM)
            process->error = error;
    }
    free(tids.items);
}

/* As the child of a vfork does. */
static bool shares_parents_memory(const struct process_status *status)
{
    return status->only_forked &&
           syscall(SYS_kcmp, status->pid, status->parent, KCMP_VM, 0, 0) == 0;
}

static struct wait_process *add_process(struct snapshot *snapshot, pid_t pid)
{
    struct process_status status;
    if (pid == getpid() || !read_process_status(pid, &status))
        return NULL;
    const struct wait_process *before = snapshot_process(snapshot->previous, pid);
    if (before && before->status.started != status.started)
        before = NULL;
    struct wait_process *process =
        snapshot_add_process(snapshot, status, before ? space_share(before->space) : space_new());
    process->whole = !shares_parents_memory(&status);
    struct wait_process *parent = snapshot_process(snapshot, status.parent);
    if (parent)
        parent->whole &= process->whole;
    read_threads(snapshot, process);
    process->whole &= process->threads.count > 0;

    const struct task *first = process->threads.count ? &process->threads.items[0]->task : NULL;
    process->space->reader = first ? (pid_t)first->tid : pid;
    process->program = read_proc_link("%d/exe", process->space->reader);
    if (!process->program)
        process->program = format_text("%s", first ? first->name : "?");
    if (before) {
        process->age = before->age + snapshot->time - snapshot->previous->time;
        int64_t used =
            (int64_t)(status.cpu_ticks - before->status.cpu_ticks) * SECONDS / sysconf(_SC_CLK_TCK);
        process->busy = used >= (snapshot->time - snapshot->previous->time) / BUSY_FRACTION +
                                    SECONDS / sysconf(_SC_CLK_TCK);
    }
    find_records(snapshot, process);
    return process;
}

struct wait_process *take_in_process(struct snapshot *snapshot, pid_t pid)
{
    struct wait_process *process = snapshot_process(snapshot, pid);
    size_t count = snapshot->processes.count;
    if (process || (count >= MAX_OTHERS && !snapshot->processes.items[count - MAX_OTHERS]->own))
        return process;
    return add_process(snapshot, pid);
}

static void add_own_processes(struct snapshot *snapshot, pid_list_t pids)
{
    for (size_t i = 0; i < pids.count; i++) {
        struct wait_process *process =
            snapshot_process(snapshot, pids.items[i]) ? NULL : add_process(snapshot, pids.items[i]);
        if (process)
            process->own = true;
    }
    free(pids.items);
}

static void add_tree(struct snapshot *snapshot, pid_t root)
{
    pid_list_t roots = {0};
    if (root == getpid())
        roots = list_own_children();
    else
        APPEND(roots, root);
    add_own_processes(snapshot, roots);
    for (size_t i = 0; i < snapshot->processes.count; i++)
        add_own_processes(snapshot, list_children(snapshot->processes.items[i]));
}

static bool is_in_same_place(const struct wait_thread *thread, const struct wait_thread *before)
{
    return thread->registers.sp == before->registers.sp &&
           thread->registers.pc == before->registers.pc;
}

/* A waiter for the GIL, a Java monitor or one of Stile's locks wakes now and then in its wait. */
static bool has_not_moved(const struct wait_thread *thread, const struct wait_thread *before)
{
    if (before->wait.kind == WAIT_GIL)
        return gil_has_not_moved(thread->process, &before->wait);
    if (before->wait.kind == WAIT_MONITOR && before->wait.timed)
        return is_in_same_place(thread, before) &&
               thread->task.switches - before->task.switches <= MONITOR_POLLS;
    if (thread->wait_is_recorded && before->wait_is_recorded)
        return thread->record == before->record && thread->sequence == before->sequence;
    return thread->task.state == before->task.state && thread->task.state != 'R' &&
           (thread->task.switches == before->task.switches ||
            (before->was_stopped && is_in_same_place(thread, before)));
}

static void carry_over(struct wait_thread *thread, const struct wait_thread *before)
{
    for (size_t i = 0; i < before->stack.count; i++)
        APPEND(thread->stack, before->stack.items[i]);
    if (before->wait.kind == WAIT_GIL) {
        thread->task.state = before->task.state;
        thread->call = before->call;
        thread->registers = before->registers;
    }
}

/* The thread runs on at once, so it is the copy of its stack that is unwound. */
static bool sample_stack(struct wait_thread *thread)
{
    struct sample *sample = sample_thread(thread->task.tid, stile__now() + LONGEST_WAIT_FOR_STOP);
    if (!sample)
        return false;
    struct space *space = space_of(thread->process);
    thread->registers = sample->registers;
    APPEND(space->extents,
           (struct extent){sample->registers.sp, sample->stack_size, sample->stack});
    stack_of(thread);
    space->extents.count--;
    free(sample);
    return true;
}

/* On aarch64 a return address may be in a register. A futex wait resumes after a stop, unharmed. */
static void complete_futex_stack(struct wait_thread *thread)
{
#if defined(__aarch64__)
    if (thread->call.number == SYS_futex && thread->stack.count == 0)
        thread->was_stopped = sample_stack(thread);
#else
    (void)thread;
#endif
}

static const struct wait_thread *earlier_self(const struct snapshot *snapshot,
                                              const struct wait_thread *thread)
{
    return thread->process->age || thread->wait.kind == WAIT_EXITED
               ? snapshot_thread(snapshot->previous, thread->process, thread->task.own_tid)
               : NULL;
}

/* Now, since Ctrl-C ends the program before there is a report. */
static void take_stack(struct wait_thread *thread)
{
    struct task now;
    stack_of(thread);
    if (thread->waited || thread->was_stopped || thread->wait.kind == WAIT_GIL ||
        (read_task(thread->task.tid, &now) && now.state == 'S' &&
         now.switches == thread->task.switches))
        return;
    /* It has woken, and what was read of its stack may never have existed. */
    wait_clear(&thread->wait);
    thread->stack.count = 0;
}

static void examine(struct snapshot *snapshot, struct wait_thread *thread, bool thorough)
{
    const struct wait_thread *before = earlier_self(snapshot, thread);
    if (before && has_not_moved(thread, before)) {
        thread->waited = before->waited + snapshot->time - snapshot->previous->time;
        carry_over(thread, before);
    }
    if (strchr("Tt", thread->task.state)) {
        thread->wait.kind = WAIT_STOPPED;
    } else if (is_asleep(thread) && (thorough || (before && is_in_same_place(thread, before)))) {
        complete_futex_stack(thread);
        recognise_wait(snapshot, thread);
        take_stack(thread);
    } else if (thread->task.state != 'R') {
        thread->wait.kind = WAIT_CALL;
    }
}

static uint64_t hash_wait(const struct wait *wait)
{
    uint64_t hash = hash_step(hash_step(0, wait->kind), wait->address);
    for (size_t i = 0; i < wait->holders.count; i++)
        hash = hash_step(hash, wait->holders.items[i]->task.tid);
    for (size_t i = 0; i < wait->wakers.count; i++)
        hash = hash_step(hash, (uint64_t)wait->wakers.items[i]->status.pid);
    return hash;
}

static void settle(const struct snapshot *snapshot, struct wait_thread *thread)
{
    const struct wait_thread *before = earlier_self(snapshot, thread);
    int64_t step = snapshot->time - snapshot->previous->time;
    if (thread->waited && hash_wait(&thread->wait) == hash_wait(&before->wait))
        thread->settled = before->settled + (step < LONGEST_STEP ? step : LONGEST_STEP);
}

void snapshot_take(struct snapshot *snapshot, const struct subject *subject,
                   const struct snapshot *previous)
{
    *snapshot = (struct snapshot){.time = stile__now(),
                                  .find_image = subject->find_image,
                                  .context = subject->context,
                                  .previous = previous};
    add_tree(snapshot, subject->pid);
    for (size_t i = 0; i < snapshot->processes.count; i++) {
        struct wait_process *process = snapshot->processes.items[i];
        for (size_t j = 0; j < process->threads.count; j++)
            examine(snapshot, process->threads.items[j], subject->thorough);
        recognise_recorded_waits(snapshot, process);
    }
    for (size_t i = 0; i < snapshot->threads.count; i++)
        settle(snapshot, snapshot->threads.items[i]);
    free_open_files(snapshot->open_files);
    snapshot->open_files = NULL;
    snapshot->previous = NULL;
}

bool is_still_waiting(const struct snapshot *snapshot, const struct wait_thread *thread)
{
    struct wait_thread now = {.process = thread->process};
    if (!snapshot->time || thread->wait.kind == WAIT_EXITED)
        return true;
    if (!read_task(thread->task.tid, &now.task))
        return false;
    return thread->wait_is_recorded ? record_is_unchanged(snapshot, thread)
                                    : has_not_moved(&now, thread);
}

void fetch_stack(struct wait_thread *thread, int64_t *budget)
{
    uint32_t tid = thread->task.tid;
    struct task task;
    if (thread->stack.count == 0 && thread->process->space->reader) {
        thread->registers = (struct registers){0};
        /* One that has gone to sleep since is left asleep. */
        if (thread->wait.kind != WAIT_EXITED && read_task(tid, &task) &&
            task.pid == thread->process->status.pid &&
            read_system_call(tid, &thread->call, &thread->registers) == 0 &&
            !thread->registers.pc && thread->wait.kind == WAIT_NONE && *budget > 0) {
            int64_t start = stile__now();
            sample_stack(thread);
            *budget -= stile__now() - start;
        }
    }
    stack_of(thread);
}
