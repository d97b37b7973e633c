/*
 * What each thread of some processes waits for, at one moment, and who could end that. It is made
 * from live processes (live.h) or from a core file (core.h), and filled in by recognise.h.
 */
#ifndef STILE_TOOLS_OBSERVE_SNAPSHOT_H
#define STILE_TOOLS_OBSERVE_SNAPSHOT_H

#include "observe/image.h"
#include "observe/tasks.h"
#include "symbols/unwind.h"
#include "sys/clock.h"

/* How long a wait must stay unchanged to count: a thread may yet unlock another's mutex. */
#define CONFIRM_TIME (500 * MILLISECONDS)

enum wait_kind {
    WAIT_NONE, /* it is running, or has not been looked at closely */
    WAIT_CALL, /* any other system call, which the outside world may end */
    WAIT_STOPPED,
    WAIT_EXITED, /* it is gone, and listed for a lock that it left held */
    WAIT_MUTEX,
    WAIT_RWLOCK,
    WAIT_SPINLOCK,
    WAIT_ONCE,
    WAIT_LOADER_LOCK,
    WAIT_STDIO_LOCK,
    WAIT_MALLOC_LOCK,
    WAIT_LIBC_LOCK,
    WAIT_STATIC_GUARD,
    WAIT_GIL,
    WAIT_MONITOR,
    WAIT_FILE_LOCK,
    WAIT_COND_DESTROY,
    WAIT_FULL_PIPE,
    WAIT_BARRIER,
    WAIT_CONDVAR,
    WAIT_CHANNEL,
    WAIT_FUTURE,
    WAIT_SEMAPHORE,
    WAIT_PERMIT,
    WAIT_FUTEX,
    WAIT_EMPTY_PIPE,
    WAIT_JOIN,
    WAIT_CHILD,
    WAIT_KIND_COUNT,
};

/* Whether some thread holds what is waited for, even if it is not known which. */
static inline bool waits_for_lock(enum wait_kind kind)
{
    return kind >= WAIT_MUTEX && kind <= WAIT_FILE_LOCK;
}

/* Whether the waiter has work to get on with. Any other may simply be idle. */
static inline bool is_held_up(enum wait_kind kind)
{
    return kind >= WAIT_MUTEX && kind <= WAIT_BARRIER;
}

/* Whether it is a wait for whole processes, in a call that a signal's handler can interrupt. */
static inline bool waits_for_process(enum wait_kind kind)
{
    return kind == WAIT_FILE_LOCK || kind == WAIT_FULL_PIPE || kind == WAIT_EMPTY_PIPE ||
           kind == WAIT_CHILD;
}

typedef ARRAY(struct wait_thread *) thread_list_t;
typedef ARRAY(struct wait_process *) process_list_t;

/* With neither holders nor wakers, the outside world may end it. */
struct wait {
    enum wait_kind kind;
    uint64_t address;      /* of the object; for a file, a hash of its name */
    char *name;            /* of a file or a stream */
    bool reading;          /* an rwlock */
    bool timed;            /* so it ends by itself */
    bool shared;           /* another process may end it */
    uint32_t inherited;    /* the holder in the parent, if the lock was held at the fork */
    bool handler_may_end;  /* a signal handler may, by posting or writing */
    uint64_t progress;     /* of the GIL: one more than the times that it has changed hands */
    thread_list_t holders; /* it cannot end until each of these has moved */
    process_list_t wakers; /* or else, until some thread of one of these has */
};

struct wait_thread {
    struct wait_process *process;
    uint32_t node; /* in the wait graph */
    struct task task;
    struct system_call call;
    struct registers registers;
    frame_list_t stack; /* empty until it is needed */
    struct wait wait;

    int64_t waited;   /* since it last moved, as far as has been seen */
    int64_t settled;  /* how much of that it has been seen behind the same threads */
    bool was_stopped; /* by us, for its registers */

    /* What the recording has. */
    uint32_t record; /* or 0 */
    uint32_t sequence;
    bool wait_is_recorded;
    struct trace_wait recorded;
    struct trace_lock object; /* unless it is a join */
};

struct wait_process {
    uint32_t node;
    struct process_status status;
    char *program;
    bool own;     /* one that was asked about, or a descendant, and not only waited for */
    bool whole;   /* no thread is missing, and no other process has its private memory */
    int error;    /* why the kernel would not say what its threads do, or 0 */
    int64_t age;  /* since the first snapshot that had it */
    bool busy;    /* it has used the processor since the last one */
    bool has_map; /* `space` has been brought up to date */
    struct space *space;
    thread_list_t threads; /* that have not exited */
};

/* Gives a process's recording, or NULL. */
typedef struct image *image_finder_t(void *context, pid_t pid);

struct snapshot {
    int64_t time; /* when it was begun; 0 for a core file */
    uint32_t node_count;
    process_list_t processes; /* the first is the one that was asked about */
    thread_list_t threads;
    struct map by_pid, by_tid;
    image_finder_t *find_image; /* may be NULL */
    void *context;

    const struct snapshot *previous; /* while it is being taken */
    struct open_files *open_files;   /* the same */
};

/* Takes over `space`. */
struct wait_process *snapshot_add_process(struct snapshot *snapshot, struct process_status status,
                                          struct space *space);
struct wait_thread *snapshot_add_thread(struct snapshot *snapshot, struct wait_process *process,
                                        struct task task);

/* Each gives NULL if there is none. `own_tid` is as the process sees it. */
struct wait_process *snapshot_process(const struct snapshot *snapshot, pid_t pid);
struct wait_thread *snapshot_thread(const struct snapshot *snapshot,
                                    const struct wait_process *process, uint32_t own_tid);
struct image *snapshot_image(const struct snapshot *snapshot, const struct wait_process *process);

/* The thread, or a stand-in for it if it has exited; NULL if there is no telling. */
struct wait_thread *snapshot_holder(struct snapshot *snapshot, struct wait_process *process,
                                    uint32_t own_tid);

/* The process's address space, with its map read. */
struct space *space_of(struct wait_process *process);

/* Unwinds at the first call. Empty if the thread's registers are not known. */
const frame_list_t *stack_of(struct wait_thread *thread);

bool is_in_signal_handler(const struct wait_thread *thread);

/* Adds a holder to the wait, unless that is NULL. */
void add_holder(struct wait *wait, struct wait_thread *holder);

void wait_clear(struct wait *wait);
void snapshot_free(struct snapshot *snapshot);

#endif
