/* What a recording adds: the holders that locks do not keep, and which locks are signals. */
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>

#include "observe/recognise.h"

/* Enough to name the cause, and few enough that many threads on one rwlock stay linear. */
#define MAX_HOLDERS 256

static enum wait_kind wait_kind_of(enum trace_kind kind)
{
    static const enum wait_kind kinds[KIND_COUNT] = {
        [KIND_MUTEX] = WAIT_MUTEX,     [KIND_RWLOCK] = WAIT_RWLOCK,   [KIND_SPIN] = WAIT_SPINLOCK,
        [KIND_ONCE] = WAIT_ONCE,       [KIND_COND] = WAIT_CONDVAR,    [KIND_SEM] = WAIT_SEMAPHORE,
        [KIND_BARRIER] = WAIT_BARRIER, [KIND_CHANNEL] = WAIT_CHANNEL, [KIND_PERMIT] = WAIT_PERMIT,
    };
    return kinds[kind] ? kinds[kind] : WAIT_FUTEX;
}

/* A thread that a signal has taken out of its wait may be asleep in the handler instead. */
static bool is_blocked(const struct wait_thread *thread)
{
    long number = thread->call.number;
    if (thread->task.state == 'R')
        return thread->recorded.lock && thread->object.identity.kind == KIND_SPIN &&
               thread->object.owner != 0;
    return thread->task.state == 'S' &&
           (thread->process->error || number == SYS_futex || number == SYS_restart_syscall);
}

void find_records(struct snapshot *snapshot, struct wait_process *process)
{
    struct image *image = snapshot_image(snapshot, process);
    struct trace_thread record;
    for (uint32_t i = 1; image && i < recording_extent(&image->recording, TABLE_THREADS); i++) {
        struct wait_thread *thread = recording_thread(&image->recording, i, &record)
                                         ? snapshot_thread(snapshot, process, record.tid)
                                         : NULL;
        if (!thread)
            continue;
        thread->record = i;
        thread->sequence = record.sequence;
        thread->recorded = record.wait;
        thread->wait_is_recorded =
            record.sequence % 2 == 1 &&
            (!record.wait.lock ||
             recording_lock(&image->recording, record.wait.lock, &thread->object)) &&
            is_blocked(thread);
    }
}

bool record_is_unchanged(const struct snapshot *snapshot, const struct wait_thread *thread)
{
    struct image *image = snapshot_image(snapshot, thread->process);
    struct trace_thread record;
    return image && recording_thread(&image->recording, thread->record, &record) &&
           record.sequence == thread->sequence;
}

/* The threads that hold or want each lock, as linked lists. */
struct claims {
    struct map first; /* from a key to one more than a place in `list` */
    ARRAY(struct claim {
        struct wait_thread *thread;
        uint64_t next;
    }) list;
};

enum claim_kind {
    WRITES,
    READS,
    WANTS_TO_WRITE,
    IS_THREAD,
};

static uint64_t key_of(uint64_t object, enum claim_kind kind)
{
    return object << 2 | kind;
}

static void add_claim(struct claims *claims, uint64_t key, struct wait_thread *thread)
{
    APPEND(claims->list, (struct claim){thread, map_get(&claims->first, key)});
    map_set(&claims->first, key, claims->list.count);
}

static void add_claims(struct claims *claims, struct snapshot *snapshot,
                       struct wait_process *process, struct recording *recording, uint32_t index)
{
    struct trace_thread record;
    struct trace_lock lock;
    if (!recording_thread(recording, index, &record))
        return;
    struct wait_thread *thread = record.hold_count > 0
                                     ? snapshot_holder(snapshot, process, record.tid)
                                     : snapshot_thread(snapshot, process, record.tid);
    if (thread && thread->wait.kind == WAIT_EXITED) {
        thread->record = index;
        memcpy(thread->task.name, record.name, sizeof record.name);
    }
    if (!thread || thread->record != index)
        return;
    for (uint32_t i = 0; i < record.hold_count; i++) {
        const struct trace_hold *hold = &record.holds[i];
        if (recording_held_lock(recording, hold, &lock))
            add_claim(claims, key_of(hold->lock, hold->reading ? READS : WRITES), thread);
    }
    if (thread->wait.kind != WAIT_EXITED)
        add_claim(claims, key_of(record.handle, IS_THREAD), thread);
    if (thread->wait_is_recorded && !thread->recorded.timed && !thread->recorded.reading)
        add_claim(claims, key_of(thread->recorded.lock, WANTS_TO_WRITE), thread);
}

static bool link_to(struct wait *wait, const struct claims *claims, uint64_t key)
{
    for (uint64_t next = map_get(&claims->first, key);
         next && next <= claims->list.count && wait->holders.count < MAX_HOLDERS;
         next = claims->list.items[next - 1].next)
        add_holder(wait, claims->list.items[next - 1].thread);
    return wait->holders.count > 0;
}

/* The lock's own memory has the last word on its writer, who may be in another process. */
static void link_lock(struct wait_thread *thread, const struct claims *claims)
{
    struct wait *wait = &thread->wait;
    uint32_t lock = thread->recorded.lock;
    if (thread->object.foreign_release)
        wait->holders.count = wait->inherited = 0;
    else if (wait->holders.count == 0 && !link_to(wait, claims, key_of(lock, WRITES)))
        /* With no writer inside, a reader can only be held back by one that is waiting. */
        link_to(wait, claims, key_of(lock, wait->reading ? WANTS_TO_WRITE : READS));
}

static void recognise_recorded(struct wait_thread *thread, const struct claims *claims)
{
    struct wait *wait = &thread->wait;
    const struct trace_identity *identity = &thread->object.identity;
    enum wait_kind kind = thread->recorded.lock ? wait_kind_of(identity->kind) : WAIT_JOIN;
    bool agree = wait->kind == kind && (kind == WAIT_JOIN || wait->address == identity->address);
    if (!agree) {
        wait_clear(wait);
        wait->shared = kind != WAIT_JOIN && identity->may_be_shared;
    }
    wait->kind = kind;
    wait->address = identity->address;
    wait->timed = thread->recorded.timed;
    wait->reading = thread->recorded.reading;
    wait->handler_may_end = kind == WAIT_SEMAPHORE || kind == WAIT_PERMIT;
    wait->wakers.count = 0;

    if (kind == WAIT_JOIN && wait->holders.count == 0)
        link_to(wait, claims, key_of(thread->recorded.joined, IS_THREAD));
    else if (waits_for_lock(kind))
        link_lock(thread, claims);
    /* Another process may have released it since, or taken it over. */
    if (wait->shared && !agree && wait->holders.count > 0 &&
        (wait->holders.items[0] == thread || wait->holders.items[0]->wait.kind == WAIT_EXITED))
        wait->holders.count = 0;
    if (wait->holders.count == 0 && !wait->shared)
        APPEND(wait->wakers, thread->process);
}

/* A lock's memory names no reader, and does not say whether its holder was the one that forked. */
static void link_to_parent(struct snapshot *snapshot, struct wait_thread *thread,
                           struct recording *recording)
{
    struct wait *wait = &thread->wait;
    bool lacks_holder = thread->wait_is_recorded && waits_for_lock(wait->kind) && !wait->shared &&
                        wait->holders.count == 0 && !thread->object.foreign_release;
    struct trace_site_at_fork site;
    if (!(wait->inherited || lacks_holder) ||
        !recording_fork_site(recording, wait->inherited, wait->address, &site))
        return;
    struct wait_thread *holder = snapshot_holder(snapshot, thread->process, site.tid);
    if (!holder || holder->wait.kind != WAIT_EXITED)
        return;
    memcpy(holder->task.name, site.name, sizeof site.name);
    wait->inherited = site.tid;
    wait->holders.count = wait->wakers.count = 0;
    add_holder(wait, holder);
}

/* The GIL and a monitor are built on a condvar. A handler may have left the recorded wait. */
static bool kernel_knows_better(const struct wait_thread *thread)
{
    enum wait_kind kind = thread->wait.kind;
    return kind == WAIT_GIL || kind == WAIT_MONITOR || kind == WAIT_STATIC_GUARD ||
           (is_in_signal_handler(thread) && kind != wait_kind_of(thread->object.identity.kind));
}

void recognise_recorded_waits(struct snapshot *snapshot, struct wait_process *process)
{
    struct image *image = snapshot_image(snapshot, process);
    if (!image)
        return;
    struct claims claims = {0};
    for (uint32_t i = 1; i < recording_extent(&image->recording, TABLE_THREADS); i++)
        add_claims(&claims, snapshot, process, &image->recording, i);
    for (size_t i = 0; i < process->threads.count; i++) {
        struct wait_thread *thread = process->threads.items[i];
        thread->wait_is_recorded &= !kernel_knows_better(thread);
        if (thread->wait_is_recorded)
            recognise_recorded(thread, &claims);
        link_to_parent(snapshot, thread, &image->recording);
    }
    free(claims.list.items);
    map_clear(&claims.first);
}
