/*
 * Shaking: pausing threads at their calls, as a plan says (format_shake.h). It lies on top of a
 * check's recording, which gives it stacks and the locks that a thread holds.
 *
 *     stile__shake_before(&call, ...); the call itself; stile__shake_after(&call);
 *
 * Nothing here touches the program's objects, which after an unlock or a wake may be gone.
 */
#ifndef STILE_TRACE_SHAKE_H
#define STILE_TRACE_SHAKE_H

#include "trace/format_shake.h"
#include "trace/posix.h"

enum {
    SHAKEN_THREADS = 1 << 10,
    VISIT_COUNTERS = 1 << 13,
    KNOWN_STACKS = 1 << 13,
};

enum shaken_state {
    THREAD_GONE,
    THREAD_RUNS,
    THREAD_WAITS,
    THREAD_JOINS,
    THREAD_PAUSES,
};

/* Other threads read it only to guess whether it can move, and to choose it for a signal. */
struct shaken_thread {
    _Alignas(CACHE_LINE) uint32_t state;
    uint32_t id;
    pthread_t handle;

    /* While it waits, without a deadline. */
    const uint32_t *sequence; /* odd once it really does; NULL if nothing tells */
    const uint32_t *releases; /* the object's */
    uint32_t releases_seen;
    pthread_t joins;

    /* While it pauses. */
    int64_t until;  /* on the process's clock, which skips */
    uint32_t nudge; /* a futex */

    /* While it is chosen for a signal. See shake_cond.c. */
    const void *chosen_for;
    uint32_t wakes, answers;

    /* From its creator. */
    void *(*routine)(void *);
    void *arg;
    uint32_t created_at; /* a stack */

    uint32_t events_owed;
    uint64_t latest_object;
    struct visits {
        uint16_t count;
        uint16_t logged; /* tells in which pause it last was */
    } visits[VISIT_COUNTERS];
};

/* A site, as one stack leads to it. */
struct known_site {
    _Alignas(8) uint32_t stack_and_op;
    uint16_t site;
    uint16_t pauses; /* one more than the place of the first in the plan, or 0 */
};

/* A child of a fork starts afresh. */
struct shaken_process {
    pid_t pid;
    int64_t *spent; /* its program's, in the run */
    bool has_peers; /* another process may be what its threads wait for */
    uint32_t thread_extent;
    uint32_t chosen; /* threads that are */
    int64_t skipped; /* how far its clock is ahead */
    int64_t counted_until;
    int64_t recovered_at; /* when all of its budget will have come back */
    struct known_site known[KNOWN_STACKS];
    struct shaken_thread threads[SHAKEN_THREADS];
};

extern INTERNAL bool stile__shaking;
extern INTERNAL struct shake_run *stile__shake_run;
extern INTERNAL struct shaken_process *stile__shaken;

struct shaken_call {
    /* The caller's. */
    uint8_t op;
    bool blocks; /* it may wait, and has no deadline */
    struct object object;
    struct origin origin;
    uint32_t stack; /* if there is no origin */

    struct shaken_thread *thread; /* NULL if the call is not shaken */
    struct known_site known;
    uint32_t visit;
    uint64_t key;
};

/* shake.c */

void stile__shake_before(struct shaken_call *call);
void stile__shake_after(struct shaken_call *call);

/* Fills in the call, as it stands after stile__shake_before. Returns whether it is shaken. */
bool stile__shake_identify(struct shaken_call *call);

/* The plan's pause for this step of the call, or NULL. */
const struct shake_pause *stile__shake_due(const struct shaken_call *call, enum shake_step step);

/* Takes such a pause. It leaves errno alone, and is no cancellation point. */
void stile__shake_pause(const struct shaken_call *call, const struct shake_pause *pause);

/* The call has been made. Unlike stile__shake_after, this does not pause. */
void stile__shake_returned(struct shaken_call *call);

/* A thread that waits for this object may now be able to move. */
void stile__shake_released(const struct object *object);

/* shake_sleep.c */

bool stile__shake_budget_is_spent(void);

/* Sleeps for `length`, less whatever time no other thread could use. */
void stile__shake_sleep(struct shaken_thread *self, int64_t length);

/* shake_threads.c */

/* The caller's record. NULL if it has none, as when nothing is being shaken. */
struct shaken_thread *stile__shaken_thread(void);

int stile__shaken_create(__typeof__(pthread_create) *create, pthread_t *thread,
                         const pthread_attr_t *attributes, void *(*routine)(void *), void *arg,
                         struct origin origin);

/* stile__shake_before for a join. */
void stile__shake_join(struct shaken_call *call, pthread_t thread, struct origin origin);

/* shake_sites.c */

/* Its `site` is 0 if there was no room. */
struct known_site stile__shake_site(uint32_t stack, enum shake_op op, enum trace_kind kind);

/* Writes down who called, on what, and holding what. */
void stile__shake_learn(const struct shaken_call *call);

struct shake_event stile__shake_event(const struct shaken_call *call);

/* The run's number for a module of this process's recording, or 0. */
uint16_t stile__shake_module(uint16_t module);

/* Of an object that only this process uses. */
static inline uint64_t private_key(uintptr_t address)
{
    return hash_step(hash_step(0, (uint64_t)stile__shaken->pid), address);
}

static inline struct shake_object *object_with(uint64_t key)
{
    return &stile__shake_run->objects[key % SHAKE_OBJECTS];
}

/* shake_calls.c and shake_cond.c: the operations of posix.h, shaken. */

#define AT_CALLER uintptr_t pc, uintptr_t sp

int stile__shaken_mutex_lock(pthread_mutex_t *mutex, struct request request, AT_CALLER);
int stile__shaken_mutex_unlock(pthread_mutex_t *mutex, AT_CALLER);
int stile__shaken_rwlock_lock(pthread_rwlock_t *lock, struct request request, AT_CALLER);
int stile__shaken_rwlock_unlock(pthread_rwlock_t *lock, AT_CALLER);
int stile__shaken_spin_lock(pthread_spinlock_t *lock, struct request request, AT_CALLER);
int stile__shaken_spin_unlock(pthread_spinlock_t *lock, AT_CALLER);
int stile__shaken_sem_wait(sem_t *sem, struct request request, AT_CALLER);
int stile__shaken_sem_post(sem_t *sem, AT_CALLER);
int stile__shaken_barrier_wait(pthread_barrier_t *barrier, AT_CALLER);
int stile__shaken_once(pthread_once_t *once, void (*routine)(void), AT_CALLER);
long stile__shaken_futex(const struct futex_call *futex, AT_CALLER);
int stile__shaken_cond_wait(pthread_cond_t *cond, pthread_mutex_t *mutex, struct request request,
                            AT_CALLER);
int stile__shaken_cond_wake(pthread_cond_t *cond, bool all, AT_CALLER);

#endif
