#include "posix/harness.h"

#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>

Suite *test_suite(void)
{
    static Suite *suite;
    if (!suite)
        suite = suite_create(program_invocation_short_name);
    return suite;
}

void enrol(const TTest *test, int variants)
{
    static TCase *current;
    static const char *file = "";
    if (strcmp(file, test->file) != 0) {
        file = test->file;
        current = add_case(test_suite(), basename(file));
    }
    tcase_add_loop_test(current, test, 0, variants);
}

static bool is_emulated(void)
{
    void *head;
    size_t size;
    return syscall(SYS_get_robust_list, 0, &head, &size) != 0 && errno == ENOSYS;
}

void skip_without_wipe_on_fork(void)
{
    if (is_emulated())
        skip("the emulator ignores MADV_WIPEONFORK, the only sign of a _Fork");
}

void skip_without_robust_lists(void)
{
    if (is_emulated())
        skip("the emulator has no robust lists");
}

void skip_without_threads_after_fork(void)
{
    if (is_emulated())
        skip("the emulator cannot start a thread after fork");
}

void start_blocked(struct worker *worker, void *(*body)(void *), void *arg)
{
    worker_start(worker, body, arg);
    worker_await_sleep(worker);
}

intptr_t on_another_thread(void *(*body)(void *), void *arg)
{
    struct worker worker;
    worker_start(&worker, body, arg);
    return (intptr_t)worker_join(&worker);
}

void run_threads(int count, void *(*body)(void *), void *arg)
{
    pthread_t threads[count];
    for (int i = 0; i < count; i++)
        OK(pthread_create(&threads[i], NULL, body, arg));
    for (int i = 0; i < count; i++)
        OK(pthread_join(threads[i], NULL));
}

static struct latch handled, resumed;

static void note_signal(int signal)
{
    latch_set(&handled);
    if (signal == SIGUSR2)
        latch_await(&resumed);
}

static void deliver(const struct worker *worker, int signal, int flags)
{
    STORE(handled.set, 0);
    OK(sigaction(signal, &(struct sigaction){.sa_handler = note_signal, .sa_flags = flags}, NULL));
    OK(pthread_kill(worker->thread, signal));
    latch_await(&handled);
}

void interrupt(const struct worker *worker, int flags)
{
    deliver(worker, SIGUSR1, flags);
}

void stop(const struct worker *worker)
{
    deliver(worker, SIGUSR2, SA_RESTART);
}

void resume_stopped(void)
{
    latch_set(&resumed);
}

void hold_for_us(long us)
{
    OK(nanosleep(&(struct timespec){.tv_nsec = us * 1000}, NULL));
}

long ns_since(clockid_t clock, struct timespec time)
{
    struct timespec now = time_after_ms(clock, 0);
    return (now.tv_sec - time.tv_sec) * 1000000000 + now.tv_nsec - time.tv_nsec;
}

void *await_latch(void *latch)
{
    latch_await(latch);
    return NULL;
}

void run_at_priority(int priority)
{
    struct sched_param param = {.sched_priority = priority};
    if (pthread_setschedparam(pthread_self(), priority ? SCHED_FIFO : SCHED_OTHER, &param) != 0)
        skip("real-time scheduling is not permitted");
}

long sleeps_so_far(void)
{
    struct rusage usage;
    OK(getrusage(RUSAGE_THREAD, &usage));
    return usage.ru_nvcsw;
}

void keep_to_one_cpu(void)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    OK(sched_setaffinity(0, sizeof one, &one));
}

#ifdef __x86_64__

static const unsigned char trap[] = {0x0f, 0x0b}; /* ud2 */

static void (*observer)(const char *);
static volatile bool stepped;

static void on_step(int signal, siginfo_t *info, void *context)
{
    (void)signal, (void)info;
    stepped = true;
    observer((const char *)((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP]);
}

void single_step(void (*body)(void), void (*observe)(const char *next_instruction))
{
    const unsigned long long trap_flag = 0x100;
    observer = observe;
    OK(sigaction(SIGTRAP, &(struct sigaction){.sa_sigaction = on_step, .sa_flags = SA_SIGINFO},
                 NULL));
    __builtin_ia32_writeeflags_u64(__builtin_ia32_readeflags_u64() | trap_flag);
    body();
    __builtin_ia32_writeeflags_u64(__builtin_ia32_readeflags_u64() & ~trap_flag);
    TRUE(stepped);
}

#else

static const unsigned char trap[] = {0, 0, 0, 0}; /* udf */

void single_step(void (*body)(void), void (*observe)(const char *next_instruction))
{
    (void)body, (void)observe;
    skip("only on x86-64 can a thread single-step itself");
}

#endif

void plant_trap(char *code)
{
    size_t offset = (uintptr_t)code % (size_t)getpagesize();
    if (mprotect(code - offset, offset + sizeof trap, PROT_READ | PROT_WRITE | PROT_EXEC) != 0)
        skip("code may not be made writable here");
    memcpy(code, trap, sizeof trap);
    __builtin___clear_cache(code, code + sizeof trap);
}

void *map_shared(size_t size)
{
    void *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    TRUE(pages != MAP_FAILED);
    return pages;
}

int wait_status(pid_t child)
{
    int status = 0;
    TRUE(child > 0);
    EXPECT(waitpid(child, &status, 0), child);
    return status;
}

bool is_child(pid_t forked)
{
    if (forked != 0)
        OK(wait_status(forked));
    return forked == 0;
}

void *libc_handle(void)
{
    void *libc = dlopen(LIBC_SO, RTLD_NOW | RTLD_NOLOAD);
    TRUE(libc);
    return libc;
}

bool is_in_library(const void *address, const char *name)
{
    Dl_info found;
    return dladdr(address, &found) && strstr(basename(found.dli_fname), name);
}

const char *built_beside(const char *name)
{
    static char path[PATH_MAX];
    const char *self = program_invocation_name;
    TRUE(snprintf(path, sizeof path, "%.*s%s", (int)(basename(self) - self), self, name) > 0);
    return path;
}

/* To the loader, a preload that fails is only worth a warning. */
TEST(calls_reach_the_library_that_this_run_is_meant_for)
{
    const char *meant = getenv("STILE_TEST_LIBRARY");
    TRUE(is_in_library(dlsym(RTLD_DEFAULT, "pthread_mutex_lock"), meant ? meant : LIBC_SO));
}
