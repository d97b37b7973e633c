/* Reader-writer locks, from as many writes as reads to so few that readers use their slots. */
#include "posix/kinds.h"
#include "soak/soak.h"

static stile_rwlock_t native;
static pthread_rwlock_t posix;
static unsigned write_odds;

static volatile unsigned version; /* odd during a write */
static unsigned writes[MAX_WORKERS];

static void read_lock(uint64_t *random)
{
    if (this_round.workload->posix) {
        SOMEHOW(random, REQUIRE(pthread_rwlock_rdlock(&posix) == 0),
                was_free(pthread_rwlock_tryrdlock(&posix)),
                pthread_rwlock_clockrdlock(&posix, CLOCK_MONOTONIC, deadline));
    } else {
        SOMEHOW(random, stile_rwlock_read_lock(&native), stile_rwlock_try_read_lock(&native),
                stile_rwlock_read_lock_until(&native, deadline));
    }
}

static void write_lock(uint64_t *random)
{
    if (this_round.workload->posix) {
        SOMEHOW(random, REQUIRE(pthread_rwlock_wrlock(&posix) == 0),
                was_free(pthread_rwlock_trywrlock(&posix)),
                pthread_rwlock_clockwrlock(&posix, CLOCK_MONOTONIC, deadline));
    } else {
        SOMEHOW(random, stile_rwlock_write_lock(&native), stile_rwlock_try_write_lock(&native),
                stile_rwlock_write_lock_until(&native, deadline));
    }
}

static void unlock(void (*native_unlock)(stile_rwlock_t *))
{
    if (this_round.workload->posix)
        REQUIRE(pthread_rwlock_unlock(&posix) == 0);
    else
        native_unlock(&native);
}

static void finish_reading(uint64_t *random, unsigned seen)
{
    pause_briefly(random);
    if (this_round.workload->kind != PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP &&
        draw(random, 8) == 0) {
        read_lock(random);
        unlock(stile_rwlock_read_unlock);
    }
    REQUIRE(seen % 2 == 0 && version == seen);
    unlock(stile_rwlock_read_unlock);
}

static void step(struct worker *worker)
{
    uint64_t *random = &worker->random;
    if (draw(random, write_odds)) {
        read_lock(random);
        finish_reading(random, version);
        return;
    }
    write_lock(random);
    unsigned seen = version++;
    pause_briefly(random);
    REQUIRE(seen % 2 == 0 && version++ == seen + 1);
    writes[worker->number]++;
    if (this_round.workload->posix || draw(random, 4)) {
        unlock(stile_rwlock_write_unlock);
    } else {
        stile_rwlock_downgrade(&native);
        finish_reading(random, seen + 2);
    }
}

static void init_locks(void)
{
    native = (stile_rwlock_t)STILE_RWLOCK_INIT;
    init_rwlock(&posix, this_round.workload->kind, false);
}

static void begin(void)
{
    if (!this_round.inherited)
        init_locks();
    write_odds = 2U << draw(&this_round.random, 12);
    version = 0;
    for (int i = 0; i < MAX_WORKERS; i++)
        writes[i] = 0;
}

static void end(void)
{
    unsigned total = 0;
    for (int i = 0; i < MAX_WORKERS; i++)
        total += writes[i];
    REQUIRE(version == 2 * total);
    write_lock(&this_round.random);
    unlock(stile_rwlock_write_unlock);
}

/* A POSIX rwlock knows its writer by thread id, so a child must make it anew, as on glibc. */
static void after_fork(bool in_child)
{
    if (in_child && this_round.workload->posix)
        init_locks();
    else
        unlock(stile_rwlock_write_unlock);
}

#define RWLOCK(name, posix, kind)                                                                  \
    {                                                                                              \
        name, posix, kind, begin, step, end, .before_fork = write_lock, .after_fork = after_fork   \
    }

const struct workload rwlock_workloads[] = {
    RWLOCK("native/rwlock", false, 0),
    RWLOCK("posix/rwlock", true, PTHREAD_RWLOCK_PREFER_READER_NP),
    RWLOCK("posix/rwlock/writers-first", true, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP),
    {0},
};
