/* POSIX threads: glibc's, or those of whatever is preloaded. */
#include "kernels/blocking.hpp"

#include <semaphore.h>
#include <spawn.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

namespace
{

struct Lock {
    pthread_mutex_t raw = PTHREAD_MUTEX_INITIALIZER;
    void lock() { pthread_mutex_lock(&raw); }
    void unlock() { pthread_mutex_unlock(&raw); }
};

struct Recursive : Lock {
    Recursive() { raw = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP; }
};

struct Spin {
    pthread_spinlock_t raw;
    Spin() { pthread_spin_init(&raw, PTHREAD_PROCESS_PRIVATE); }
    void lock() { pthread_spin_lock(&raw); }
    void unlock() { pthread_spin_unlock(&raw); }
};

struct Rwlock {
    pthread_rwlock_t raw = PTHREAD_RWLOCK_INITIALIZER;
    void lock() { pthread_rwlock_wrlock(&raw); }
    void unlock() { pthread_rwlock_unlock(&raw); }
    void lock_shared() { pthread_rwlock_rdlock(&raw); }
    void unlock_shared() { pthread_rwlock_unlock(&raw); }
};

struct Cond : CondVar<Cond, Lock> {
    pthread_cond_t raw = PTHREAD_COND_INITIALIZER;
    void signal() { pthread_cond_signal(&raw); }
    void broadcast() { pthread_cond_broadcast(&raw); }
    void wait_once(Mutex &mutex) { pthread_cond_wait(&raw, &mutex.raw); }
};

struct Sem {
    sem_t raw;
    Sem() { sem_init(&raw, 0, 0); }
    void post() { sem_post(&raw); }
    void wait() { sem_wait(&raw); }
};

struct Barrier {
    pthread_barrier_t raw;
    explicit Barrier(unsigned threads) { pthread_barrier_init(&raw, nullptr, threads); }
    void wait() { pthread_barrier_wait(&raw); }
};

/* The child inherits any preload. */
void start_process()
{
    char path[] = "/bin/true";
    char *arguments[] = {path, nullptr};
    pid_t child;
    int status;
    require(posix_spawn(&child, path, nullptr, nullptr, arguments, environ) == 0 &&
                waitpid(child, &status, 0) == child && status == 0,
            "/bin/true failed");
}

/* The cheapest system call, which shows the most of what an interposed syscall() adds. */
void plain_syscall()
{
    run_threads(1, [](Worker &worker) {
        long self = gettid();
        worker.repeat([&](auto) {
            require(syscall(SYS_gettid) == self, "syscall() gave a wrong result");
            worker.count();
        });
    });
}

} // namespace

int main(int argc, char **argv)
{
    return harness_main(
        argc, argv,
        {
            BLOCKING_KERNELS(Cond, Rwlock, Sem, Barrier),
            {"pool-sem", pool_calls<SemQueue<Sem, Lock>, Sem>},
            {"pool-channel", pool_calls<JobQueue<Cond>, QueueReply<JobQueue<Cond>>>},
            {"pool-tasks", pool_calls<JobQueue<Cond>, Sem>},
            {"mutex-recursive", lock_empty<Recursive>},
            {"mutex-nested", lock_empty<Nested<Recursive>>},
            {"spin", lock_empty<Spin>},
            {"channel", transfer<Buffer<Cond, SLOTS>>},
            {"syscall", plain_syscall},
            {"start-up", [] { run_alone(start_process, 1); }},
        });
}
