/* When an object's memory may be reused, moved or taken away. */
#include <string.h>
#include <sys/mman.h>
#include <sys/uio.h>

#include "posix/harness.h"
#include "posix/tour.h"

/* Unlike munmap, this keeps the address from being mapped again: any later touch faults. */
static void take_away(void *pages, size_t size)
{
    TRUE(mmap(pages, size, PROT_NONE, MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) == pages);
}

static void use(struct tour *tour)
{
    run_threads(TOURISTS, tour_together, tour);
    tour_alone(tour);
}

TEST_EACH(init_overwrites_anything, 3)
{
    struct tour tour;
    memset(&tour, (int[]){0xff, 0x01, 0xa6}[variant], sizeof tour);
    tour_init(&tour, false);
    use(&tour);
    tour_destroy(&tour);
}

TEST(idle_objects_may_be_moved_and_their_old_home_freed_without_destroy)
{
    struct tour *before = map_shared(sizeof *before), after;
    tour_init(before, false);
    use(before);
    memcpy(&after, before, sizeof after);
    take_away(before, sizeof *before);
    use(&after);
    tour_destroy(&after);
}

TEST(idle_objects_may_be_zeroed_or_initialized_again_without_destroy)
{
    struct tour tour;
    tour_init(&tour, false);
    use(&tour);
    memset(&tour.mutexes[NORMAL], 0, sizeof(pthread_mutex_t));
    memset(&tour.rwlocks[0], 0, sizeof(pthread_rwlock_t));
    memset(&tour.cond, 0, sizeof(pthread_cond_t));
    use(&tour);
    tour_init(&tour, false);
    use(&tour);
}

enum handover {
    MUTEX, /* and the three kinds after NORMAL */
    WRITER_TO_WRITER = OWN_KINDS,
    WRITER_TO_READER,
    READER_TO_WRITER,
    SEM,
    BARRIER,
    SPIN,
    HANDOVERS
};

static enum handover handover;
static union object {
    pthread_mutex_t mutex;
    pthread_rwlock_t rwlock;
    pthread_cond_t cond;
    pthread_barrier_t barrier;
    pthread_spinlock_t spin;
    sem_t sem;
    unsigned char bytes[64];
} * object;

static struct worker heir;
static bool gone;

static void make_and_hold(void)
{
    object = map_shared(sizeof *object);
    gone = false;
    if (handover < WRITER_TO_WRITER) {
        init_mutex(&object->mutex, (int)handover);
        OK(pthread_mutex_lock(&object->mutex));
    } else if (handover == READER_TO_WRITER) {
        OK(pthread_rwlock_rdlock(&object->rwlock));
    } else if (handover < SEM) {
        OK(pthread_rwlock_wrlock(&object->rwlock));
    } else if (handover == SEM) {
        OK(sem_init(&object->sem, 0, 0));
    } else if (handover == BARRIER) {
        init_barrier(&object->barrier, 2, false);
    } else {
        OK(pthread_spin_init(&object->spin, 0));
        OK(pthread_spin_lock(&object->spin));
    }
}

static void release(void)
{
    if (handover < WRITER_TO_WRITER)
        OK(pthread_mutex_unlock(&object->mutex));
    else if (handover < SEM)
        OK(pthread_rwlock_unlock(&object->rwlock));
    else if (handover == SEM)
        OK(sem_post(&object->sem));
    else if (handover == BARRIER)
        pthread_barrier_wait(&object->barrier);
    else
        OK(pthread_spin_unlock(&object->spin));
}

static void *inherit_and_unmap(void *may_end)
{
    if (handover < WRITER_TO_WRITER) {
        OK(visit_mutex(&object->mutex));
        OK(pthread_mutex_destroy(&object->mutex));
    } else if (handover < SEM) {
        OK((handover == WRITER_TO_READER ? visit_to_read : visit_to_write)(&object->rwlock));
        OK(pthread_rwlock_destroy(&object->rwlock));
    } else if (handover == SEM) {
        while (sem_wait(&object->sem) != 0)
            EXPECT(errno, EINTR);
        OK(sem_destroy(&object->sem));
    } else if (handover == BARRIER) {
        pthread_barrier_wait(&object->barrier);
        OK(pthread_barrier_destroy(&object->barrier));
    } else {
        OK(pthread_spin_lock(&object->spin));
        OK(pthread_spin_unlock(&object->spin));
    }
    take_away(object, sizeof *object);
    STORE(gone, true);
    latch_await(may_end);
    return NULL;
}

TEST_EACH(the_next_owner_may_unmap_the_object_at_once, SPIN)
{
    struct latch may_end = {1};
    handover = (enum handover)variant;
    for (int race = 0; race < 100; race++) {
        make_and_hold();
        worker_start(&heir, inherit_and_unmap, &may_end);
        if (race % 2)
            worker_await_sleep(&heir);
        release();
        worker_join(&heir);
    }
}

/* The heir may be taking the page away: the kernel's copy fails where ours would fault. */
static bool copy_object(union object *copy)
{
    struct iovec to = {copy, sizeof *copy}, from = {object, sizeof *copy};
    return process_vm_readv(getpid(), &to, 1, &from, 1, 0) == sizeof *copy;
}

/*
 * The race above is a few instructions wide. Here the releasing thread halts after
 * every instruction, and whenever the object has changed, the heir is woken to get as far as it
 * can.
 */
static void let_the_heir_run(const char *next_instruction)
{
    static union object last_seen;
    union object now;
    (void)next_instruction;
    if (!copy_object(&now) || memcmp(now.bytes, last_seen.bytes, sizeof now) == 0)
        return;
    last_seen = now;
    interrupt(&heir, 0);
    /* An heir that spins is given up on, which can hide a fault but never cause one. */
    struct timespec start = time_after_ms(CLOCK_MONOTONIC, 0);
    AWAIT(LOAD(gone) || worker_is_asleep(&heir) || ns_since(CLOCK_MONOTONIC, start) > 20000000);
}

TEST_EACH(no_instruction_after_the_release_touches_the_object, HANDOVERS * 2)
{
    struct latch may_end = {0};
    handover = (enum handover)(variant / 2);
    make_and_hold();
    if (!copy_object(&(union object){0}))
        skip("process_vm_readv is refused here");
    worker_start(&heir, inherit_and_unmap, &may_end);
    if (handover != SPIN)
        worker_await_sleep(&heir);
    if (variant % 2) {
        /* A waiter that finds it has waited long may ask to be released in another way. */
        hold_for_us(3000);
        interrupt(&heir, 0);
        hold_for_us(300);
    }
    single_step(release, let_the_heir_run);
    latch_set(&may_end);
    worker_join(&heir);
}

static struct monitor monitor;

static void *wait_until(void *deadline)
{
    OK(pthread_mutex_lock(&monitor.mutex));
    monitor.arrivals++;
    int result = pthread_cond_clockwait(&object->cond, &monitor.mutex, CLOCK_MONOTONIC, deadline);
    TRUE(result == 0 || result == ETIMEDOUT);
    return unlock_mutex(&monitor.mutex);
}

TEST_EACH(a_condvar_may_be_unmapped_after_a_broadcast_while_its_waiters_expire, 2)
{
    bool holding_the_mutex = variant;
    for (int race = 1; race <= 150; race++) {
        struct worker waiters[3];
        struct timespec deadline = time_after_ms(CLOCK_MONOTONIC, 1);
        object = map_shared(sizeof *object);
        for (int i = 0; i < COUNT(waiters); i++)
            worker_start(&waiters[i], wait_until, &deadline);
        lock_after_arrivals(&monitor, race * COUNT(waiters));
        if (!holding_the_mutex)
            OK(pthread_mutex_unlock(&monitor.mutex));
        /* Sweeps the broadcast across the moment when the kernel ends the waits. */
        while (ns_since(CLOCK_MONOTONIC, deadline) < race * 800L)
            continue;
        OK(pthread_cond_broadcast(&object->cond));
        OK(pthread_cond_destroy(&object->cond));
        take_away(object, sizeof *object);
        if (holding_the_mutex)
            OK(pthread_mutex_unlock(&monitor.mutex));
        for (int i = 0; i < COUNT(waiters); i++)
            OK(worker_join(&waiters[i]));
    }
}
