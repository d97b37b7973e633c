/* Programs that hang in waits that no tracer sees: libc's own, and those between processes. */
#include <fcntl.h>
#include <link.h>
#include <linux/futex.h>
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "diagnose/scene.h"

static int take_apple_for_loader(struct dl_phdr_info *info, size_t size, void *arg)
{
    (void)info, (void)size, (void)arg;
    meet(2);
    take_apple();
    abort();
}

static void apple_then_loader(void)
{
    take_apple();
    meet(2);
    dl_iterate_phdr(take_apple_for_loader, NULL);
    abort();
}

SCENE(loader_lock)
{
    start("poller", poll_for_ever);
    start("user", apple_then_loader);
    dl_iterate_phdr(take_apple_for_loader, NULL);
    abort();
}

static void apple_then_print(void)
{
    take_apple();
    meet(2);
    puts("never");
    abort();
}

SCENE(stdio_lock)
{
    start("poller", poll_for_ever);
    flockfile(stdout);
    start("printer", apple_then_print);
    meet(2);
    take_apple();
    abort();
}

static FILE *journal;

static void lock_journal(void)
{
    flockfile(journal);
}

SCENE(stdio_lock_holder_exits)
{
    journal = fopen("/dev/null", "w");
    start("poller", poll_for_ever);
    start_and_join("quitter", lock_journal);
    lock_journal();
    abort();
}

static void apple_then_read_atlas(void)
{
    take_apple();
    meet(2);
    pthread_rwlock_rdlock(&atlas);
}

SCENE(write_lock)
{
    start("poller", poll_for_ever);
    pthread_rwlock_wrlock(&atlas);
    start("reader", apple_then_read_atlas);
    meet(2);
    take_apple();
}

static void write_atlas(void)
{
    pthread_rwlock_wrlock(&atlas);
}

SCENE(writer_exits)
{
    start("poller", poll_for_ever);
    start_and_join("quitter", write_atlas);
    write_atlas();
}

static void banana_then_apple(void)
{
    cross(&banana, &apple, 2);
}

static void init_mutex(pthread_mutex_t *mutex, int (*set)(pthread_mutexattr_t *, int), int value)
{
    pthread_mutexattr_t attr;
    pthread_mutexattr_init(&attr);
    require(set(&attr, value) == 0 && pthread_mutex_init(mutex, &attr) == 0);
}

SCENE(robust_and_recursive_mutexes)
{
    init_mutex(&apple, pthread_mutexattr_setrobust, PTHREAD_MUTEX_ROBUST);
    init_mutex(&banana, pthread_mutexattr_settype, PTHREAD_MUTEX_RECURSIVE);
    start("poller", poll_for_ever);
    start("bob", banana_then_apple);
    cross(&apple, &banana, 2);
}

static pthread_mutex_t *shared_mutexes(void)
{
    pthread_mutex_t *pair =
        mmap(NULL, 2 * sizeof *pair, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    for (int i = 0; i < 2; i++)
        init_mutex(&pair[i], pthread_mutexattr_setpshared, PTHREAD_PROCESS_SHARED);
    return pair;
}

/* Forks. Each side takes the lock of its own number, waits for the other to, and takes that one's.
 */
static void cross_with_child(void (*take)(int number, bool in_child))
{
    int ready[2][2];
    require(pipe(ready[0]) == 0 && pipe(ready[1]) == 0);
    bool child = fork() == 0;
    take(child, child);
    require(write(ready[child][1], "", 1) == 1 && read(ready[!child][0], &(char){0}, 1) == 1);
    take(!child, child);
    abort();
}

static pthread_mutex_t *pair;

static void take_shared_mutex(int number, bool in_child)
{
    (void)in_child;
    pthread_mutex_lock(&pair[number]);
}

SCENE(shared_mutexes_across_processes)
{
    pair = shared_mutexes();
    cross_with_child(take_shared_mutex);
}

SCENE(process_exits_with_a_shared_mutex)
{
    pair = shared_mutexes();
    if (fork() == 0)
        _exit(pthread_mutex_lock(pair));
    wait(NULL);
    start("poller", poll_for_ever);
    pthread_mutex_lock(pair);
}

static int files[2];

/* A lock belongs to an open file, which a child would share. */
static int reopen(int fd)
{
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    return open(path, O_RDWR);
}

static void take_flock(int number, bool in_child)
{
    (void)in_child;
    flock(reopen(files[number]), LOCK_EX);
}

SCENE(two_flocks)
{
    files[0] = memfd_create("one", 0);
    files[1] = memfd_create("other", 0);
    cross_with_child(take_flock);
}

static void lock_byte(int fd, int command, off_t byte)
{
    require(fcntl(fd, command, &(struct flock){F_WRLCK, SEEK_SET, byte, 1, 0}) == 0);
}

SCENE(record_lock_against_a_child)
{
    int fd = memfd_create("ledger", 0);
    lock_byte(fd, F_SETLKW, 7);
    if (fork() == 0)
        lock_byte(fd, F_SETLKW, 7);
    wait(NULL);
}

/* The parent's lock is on another byte, so it is the sleeper's that the second child waits for. */
SCENE(record_lock_behind_a_sleeper)
{
    int fd = memfd_create("ledger", 0), ready[2];
    require(pipe(ready) == 0);
    lock_byte(fd, F_SETLKW, 1);
    if (fork() == 0) {
        lock_byte(reopen(fd), F_OFD_SETLKW, 7);
        require(write(ready[1], "", 1) == 1);
        poll_for_ever();
    }
    require(read(ready[0], &(char){0}, 1) == 1);
    pid_t waiter = fork();
    if (waiter == 0)
        lock_byte(fd, F_SETLKW, 7);
    waitpid(waiter, NULL, 0);
}

static int channel[2];

static VISIBLE void flood(void)
{
    static char lots[1 << 21];
    require(write(channel[1], lots, sizeof lots) == sizeof lots);
    abort();
}

SCENE(child_fills_its_pipe)
{
    require(pipe(channel) == 0);
    if (fork() == 0) {
        close(channel[0]);
        flood();
    }
    close(channel[1]);
    wait(NULL);
}

static void read_under_apple(void)
{
    take_apple();
    require(read(channel[0], &(char){0}, 1) == 1);
}

SCENE(full_pipe_under_a_lock)
{
    require(pipe(channel) == 0);
    take_apple();
    start("reader", read_under_apple);
    flood();
}

SCENE(pipe_never_closed)
{
    require(pipe(channel) == 0);
    if (fork() == 0) {
        close(channel[1]);
        read_under_apple();
    }
    wait(NULL);
}

static VISIBLE void hold_apple_across_the_fork(void)
{
    pthread_mutex_lock(&apple); /* held at the fork */
    meet(2);
    for (;;)
        pause();
}

SCENE(lock_inherited_across_fork)
{
    start("logger", hold_apple_across_the_fork);
    meet(2);
    if (fork() == 0) /* the fork */
        take_apple();
    wait(NULL);
}

SCENE(inherited_lock_is_wanted_by_a_later_thread)
{
    start("logger", hold_apple_across_the_fork);
    meet(2);
    if (fork() == 0) {
        start("latecomer", take_apple);
        poll_for_ever();
    }
    wait(NULL);
}

static VISIBLE void read_atlas_across_the_fork(void)
{
    pthread_rwlock_rdlock(&atlas);
    meet(2);
    poll_for_ever();
}

SCENE(read_lock_inherited_across_fork)
{
    start("reader", read_atlas_across_the_fork);
    meet(2);
    if (fork() == 0) {
        start("poller", poll_for_ever);
        write_atlas();
    }
    wait(NULL);
}

SCENE(forker_releases_its_read_lock_late)
{
    pthread_rwlock_rdlock(&atlas);
    if (fork() == 0) {
        struct worker *writer = start("writer", write_atlas);
        stall();
        pthread_rwlock_unlock(&atlas);
        worker_join(writer);
    }
    wait(NULL);
}

static void allocate_in_handler(int number)
{
    (void)number;
    void *volatile block = malloc(1 << 16);
    free(block);
}

static ssize_t raise_on_write(void *cookie, const char *bytes, size_t size)
{
    (void)cookie, (void)bytes;
    raise(SIGUSR1);
    return (ssize_t)size;
}

static void do_nothing(void)
{
}

/* malloc_stats prints while it holds an arena's lock, which only a threaded program takes. */
SCENE(malloc_in_a_signal_handler)
{
    start_and_join("helper", do_nothing);
    signal(SIGUSR1, allocate_in_handler);
    stderr = fopencookie(NULL, "w", (cookie_io_functions_t){.write = raise_on_write});
    setvbuf(stderr, NULL, _IONBF, 0);
    malloc_stats();
}

SCENE(raw_futex)
{
    static uint32_t never_set;
    for (;;)
        syscall(SYS_futex, &never_set, FUTEX_WAIT, 0, NULL);
}

SCENE(condvar_destroyed_under_a_waiter)
{
    start("sleeper", wait_on_ripe);
    meet(2);
    take_apple();
    pthread_cond_destroy(&ripe);
    abort();
}
