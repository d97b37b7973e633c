/* Process-shared objects, used at once by this process and by one that has only glibc. */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "posix/harness.h"
#include "posix/kinds.h"
#include "posix/tour.h"

/* The shell splits `arguments`, and the emulator's command if there is one. */
static pid_t start_peer(int input, const char *arguments)
{
    pid_t child = fork();
    if (child == 0) {
        EXPECT(dup2(input, STDIN_FILENO), STDIN_FILENO);
        OK(unsetenv("LD_PRELOAD"));
        execl("/bin/sh", "sh", "-c", "exec $STILE_EMULATOR \"$0\" $1", built_beside("peer"),
              arguments, NULL);
        _exit(127);
    }
    return child;
}

TEST_EACH(shared_objects_work_with_a_process_without_stile_whoever_made_them, 2)
{
    int file = memfd_create("tour", 0);
    OK(ftruncate(file, sizeof(struct tour)));
    struct tour *tour = mmap(NULL, sizeof *tour, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    TRUE(tour != MAP_FAILED);
    if (variant)
        OK(wait_status(start_peer(file, "init")));
    else
        tour_init(tour, true);

    pid_t peer = start_peer(file, "tour");
    run_threads(TOURISTS - 2, tour_together, tour);
    OK(wait_status(peer));

    if (variant)
        tour_destroy(tour);
    else
        OK(wait_status(start_peer(file, "destroy")));
}

static sem_t *create_named(char *name, size_t size, const char *role)
{
    TRUE(snprintf(name, size, "/stile-test-%d-%s", getpid(), role) > 0);
    sem_t *sem = sem_open(name, O_CREAT | O_EXCL, 0600, 0);
    TRUE(sem != SEM_FAILED);
    return sem;
}

TEST(named_semaphores_work_with_a_process_without_stile)
{
    enum {
        ECHOES = 500
    };
    char call_name[40], reply_name[40], arguments[100];
    sem_t *call = create_named(call_name, sizeof call_name, "call");
    sem_t *reply = create_named(reply_name, sizeof reply_name, "reply");
    TRUE(snprintf(arguments, sizeof arguments, "%s %s %d", call_name, reply_name, ECHOES) > 0);
    pid_t peer = start_peer(STDIN_FILENO, arguments);
    for (int i = 0; i < ECHOES; i++) {
        EXPECT(ERRNO_OF(sem_trywait(reply)), EAGAIN);
        OK(sem_post(call));
        OK(i % 2 ? sem_wait(reply) : sem_timedwait(reply, &NEVER));
        if (i == 0)
            OK(sem_unlink(call_name) | sem_unlink(reply_name));
    }
    OK(wait_status(peer));
    OK(sem_close(call) | sem_close(reply));
}

TEST(a_robust_mutex_reports_a_process_that_died_holding_it)
{
    pthread_mutex_t *mutex = map_shared(sizeof(pthread_mutex_t));
    skip_without_robust_lists();
    init_mutex(mutex, ROBUST | ALSO_SHARED);
    IN_CHILD(fork)
    {
        OK(pthread_mutex_lock(mutex));
    }
    EXPECT(pthread_mutex_lock(mutex), EOWNERDEAD);
}

/* Neither of these is marked as shared, which POSIX leaves undefined. */

static void *poll_for_ticket(void *arg)
{
    struct monitor *monitor = arg;
    OK(pthread_mutex_lock(&monitor->mutex));
    for (monitor->arrivals++; !monitor->tickets;) {
        struct timespec soon = time_after_ms(CLOCK_REALTIME, 2);
        pthread_cond_timedwait(&monitor->cond, &monitor->mutex, &soon);
    }
    return unlock_mutex(&monitor->mutex);
}

TEST(an_unmarked_condvar_in_shared_memory_serves_waiters_that_poll)
{
    struct monitor *monitor = map_shared(sizeof *monitor);
    struct worker waiters[2];
    init_mutex(&monitor->mutex, SHARED);
    pid_t child = fork();
    if (child == 0)
        _exit(poll_for_ticket(monitor) != NULL);
    for (int i = 0; i < COUNT(waiters); i++)
        worker_start(&waiters[i], poll_for_ticket, monitor);
    lock_after_arrivals(monitor, COUNT(waiters) + 1);
    OK(pthread_mutex_unlock(&monitor->mutex));
    give_tickets(monitor, 2);
    OK(wait_status(child));
    for (int i = 0; i < COUNT(waiters); i++)
        OK(worker_join(&waiters[i]));
}

TEST(an_unmarked_rwlock_in_shared_memory_excludes_if_it_is_only_tried)
{
    pthread_rwlock_t *rwlock = map_shared(sizeof *rwlock);
    struct latch *read_locked = map_shared(sizeof *read_locked);
    pid_t child = fork();
    if (child == 0) {
        AWAIT(LOAD(read_locked->set));
        _exit(pthread_rwlock_trywrlock(rwlock) != EBUSY);
    }
    for (int i = 0; i < 20000; i++)
        OK(try_visit_to_read(rwlock));
    OK(pthread_rwlock_tryrdlock(rwlock));
    latch_set(read_locked);
    OK(wait_status(child));
}
