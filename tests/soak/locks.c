/* Every exclusive lock: one that all threads share, and many that their last user unmaps. */
#include <sys/mman.h>
#include <threads.h>

#include "native/adapters.h"
#include "posix/kinds.h"
#include "soak/soak.h"

/* POSIX kinds beyond those of a pthread mutex. */
enum {
    SPINLOCK = MUTEX_KINDS,
    C11_MUTEX,
};

struct guarded {
    union {
        union any_lock native;
        pthread_mutex_t mutex;
        pthread_spinlock_t spinlock;
        mtx_t c11;
    };
    const void *holder;
    unsigned visits;
};

static void init_lock(struct guarded *object)
{
    int kind = this_round.workload->kind;
    if (!this_round.workload->posix)
        object->native = adapters[kind]->unlocked;
    else if (kind == SPINLOCK)
        REQUIRE(pthread_spin_init(&object->spinlock, PTHREAD_PROCESS_PRIVATE) == 0);
    else if (kind == C11_MUTEX)
        REQUIRE(mtx_init(&object->c11, mtx_plain) == thrd_success);
    else
        init_mutex(&object->mutex, kind);
}

static void enter(struct guarded *object, stile_mcs_node_t *node, uint64_t *random)
{
    int kind = this_round.workload->kind;
    errno = EDOM;
    if (!this_round.workload->posix) {
        SOMEHOW(random, adapters[kind]->lock(&object->native, node),
                adapters[kind]->try_lock(&object->native, node),
                adapters[kind]->lock_until(&object->native, node, deadline));
    } else if (kind == SPINLOCK) {
        if (draw(random, 8) || !was_free(pthread_spin_trylock(&object->spinlock)))
            REQUIRE(pthread_spin_lock(&object->spinlock) == 0);
    } else if (kind == C11_MUTEX) {
        if (draw(random, 8) || mtx_trylock(&object->c11) != thrd_success)
            REQUIRE(mtx_lock(&object->c11) == thrd_success);
    } else {
        SOMEHOW(random, REQUIRE(pthread_mutex_lock(&object->mutex) == 0),
                was_free(pthread_mutex_trylock(&object->mutex)),
                pthread_mutex_clocklock(&object->mutex, CLOCK_MONOTONIC, deadline));
        if (kind == RECURSIVE)
            REQUIRE(visit_mutex(&object->mutex) == NULL);
    }
    REQUIRE(errno == EDOM && !object->holder);
    object->holder = node;
}

static void leave(struct guarded *object, stile_mcs_node_t *node)
{
    int kind = this_round.workload->kind;
    REQUIRE(object->holder == node);
    object->holder = NULL;
    if (!this_round.workload->posix)
        adapters[kind]->unlock(&object->native, node);
    else if (kind == SPINLOCK)
        REQUIRE(pthread_spin_unlock(&object->spinlock) == 0);
    else if (kind == C11_MUTEX)
        REQUIRE(mtx_unlock(&object->c11) == thrd_success);
    else
        REQUIRE(pthread_mutex_unlock(&object->mutex) == 0);
}

/* Returns how many visits there have been. */
static unsigned visit(struct guarded *object, struct worker *worker)
{
    stile_mcs_node_t node;
    enter(object, &node, &worker->random);
    unsigned visits = object->visits + 1;
    pause_briefly(&worker->random);
    object->visits = visits;
    leave(object, &node);
    return visits;
}

static struct guarded common;
static stile_mcs_node_t forker;

static void begin_common(void)
{
    if (!this_round.inherited)
        init_lock(&common);
    common.visits = 0;
}

static void visit_common(struct worker *worker)
{
    visit(&common, worker);
    pause_briefly(&worker->random);
}

static void end_common(void)
{
    REQUIRE(common.visits == this_round.workers * this_round.steps);
    if (this_round.workload->posix && this_round.workload->kind < MUTEX_KINDS)
        REQUIRE(pthread_mutex_destroy(&common.mutex) == 0);
}

static void hold_common(uint64_t *random)
{
    enter(&common, &forker, random);
}

/* A child cannot unlock a lock that queues its waiters, or checks its holder's thread id. */
static void release_common(bool in_child)
{
    int kind = this_round.workload->kind;
    bool unlockable = this_round.workload->posix
                          ? kind <= ADAPTIVE || kind == SHARED || kind >= MUTEX_KINDS
                          : kind >= FIFO_KINDS;
    if (!in_child || unlockable) {
        leave(&common, &forker);
    } else {
        init_lock(&common);
        common.holder = NULL;
    }
}

/* A page for each of the first steps. A touch after the last unlock faults. */
enum {
    PAGES = 256
};
static struct guarded *pages[PAGES];

static void begin_pages(void)
{
    for (int i = 0; i < PAGES; i++) {
        pages[i] =
            mmap(NULL, sizeof **pages, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        REQUIRE(pages[i] != MAP_FAILED);
        init_lock(pages[i]);
    }
}

static void visit_page(struct worker *worker)
{
    if (worker->step < PAGES && visit(pages[worker->step], worker) == this_round.workers)
        REQUIRE(mprotect(pages[worker->step], sizeof **pages, PROT_NONE) == 0);
}

static void end_pages(void)
{
    for (int i = 0; i < PAGES; i++)
        REQUIRE(munmap(pages[i], sizeof **pages) == 0);
}

#define LOCK(name, posix, kind)                                                                    \
    {                                                                                              \
        name, posix, kind, begin_common, visit_common, end_common, .before_fork = hold_common,     \
                                                                   .after_fork = release_common    \
    }
#define FREED(name, posix, kind)                                                                   \
    {                                                                                              \
        name "/freed", posix, kind, begin_pages, visit_page, end_pages, .cancellable = false       \
    }

const struct workload lock_workloads[] = {
    LOCK("native/mutex", false, KIND_MUTEX),
    LOCK("native/lock-all", false, KIND_LOCK_ALL),
    LOCK("native/pi-mutex", false, KIND_PI_MUTEX),
    LOCK("native/spin", false, KIND_SPIN),
    LOCK("native/ticket", false, KIND_TICKET),
    LOCK("native/mcs", false, KIND_MCS),
    LOCK("native/sem/binary", false, KIND_SEM),
    FREED("native/mutex", false, KIND_MUTEX),
    FREED("native/spin", false, KIND_SPIN),
    FREED("native/ticket", false, KIND_TICKET),
    FREED("native/mcs", false, KIND_MCS),
    FREED("native/sem", false, KIND_SEM),
    FREED("native/rwlock", false, KIND_RWLOCK),
    LOCK("posix/mutex", true, NORMAL),
    LOCK("posix/mutex/adaptive", true, ADAPTIVE),
    LOCK("posix/mutex/recursive", true, RECURSIVE),
    LOCK("posix/mutex/errorcheck", true, ERRORCHECK),
    LOCK("posix/mutex/shared", true, SHARED),
    LOCK("posix/mutex/robust", true, ROBUST),
    LOCK("posix/mutex/inheriting", true, INHERITING),
    LOCK("posix/mutex/c11", true, C11_MUTEX),
    LOCK("posix/spin", true, SPINLOCK),
    FREED("posix/mutex", true, NORMAL),
    {0},
};
