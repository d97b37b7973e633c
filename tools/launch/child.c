#include "launch/child.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/message.h"
#include "launch/launch.h"

static const int caught[] = {SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGPIPE};

/* The pipe closes on exec, so a byte on it says that there was none. */
static int spawn(struct child *child, const char *path, char **command)
{
    sigset_t blocked, before;
    sigemptyset(&blocked);
    for (size_t i = 0; i < sizeof caught / sizeof *caught; i++)
        sigaddset(&blocked, caught[i]);
    sigprocmask(SIG_BLOCK, &blocked, &before);
    sighandler_t on_child = signal(SIGCHLD, SIG_DFL);
    prctl(PR_SET_CHILD_SUBREAPER, 1);

    int failure[2];
    child->signals = signalfd(-1, &blocked, SFD_CLOEXEC | SFD_NONBLOCK);
    if (child->signals < 0 || pipe2(failure, O_CLOEXEC) != 0 || (child->pid = fork()) < 0) {
        complain("cannot start a process: %s", strerror(errno));
        return STATUS_STILE_FAILED;
    }
    unsigned char status = 0;
    if (child->pid == 0) {
        signal(SIGCHLD, on_child);
        sigprocmask(SIG_SETMASK, &before, NULL);
        status = (unsigned char)launch_exec(path, command);
        _exit(write(failure[1], &status, 1) == 1 ? status : STATUS_STILE_FAILED);
    }
    close(failure[1]);
    if (read(failure[0], &status, 1) == 1)
        waitpid(child->pid, NULL, 0);
    close(failure[0]);
    return status;
}

/* Changes that CMD must not inherit. */
static void prepare_to_watch(void)
{
    /* Each process and each binary takes a descriptor. */
    struct rlimit files;
    if (getrlimit(RLIMIT_NOFILE, &files) == 0) {
        files.rlim_cur = files.rlim_max;
        setrlimit(RLIMIT_NOFILE, &files);
    }
}

int child_start(struct child *child, char **command, bool force)
{
    static const struct library library = {
        .built = "lib/.libs/libstile-trace.so",
        .installed = "stile/libstile-trace.so",
    };
    char *path = NULL;
    /* First, so that each lock's caller is the program, and `stile run` within CMD is harmless. */
    int status = launch_prepare(command[0], force, &library, PRELOAD_FIRST, &path);
    if (status == 0)
        status = spawn(child, path, command);
    free(path);
    prepare_to_watch();
    return status;
}

static void reap(struct child *child)
{
    int status = 0;
    pid_t pid;
    while ((pid = waitpid(-1, &status, WNOHANG)) > 0) {
        if (!WIFSTOPPED(status) && pid == child->pid && !child->ended) {
            child->ended = true;
            child->wait_status = status;
        }
    }
    child->has_descendants = pid == 0;
}

void child_handle_signals(struct child *child)
{
    struct signalfd_siginfo info;
    while (read(child->signals, &info, sizeof info) == sizeof info) {
        int number = (int)info.ssi_signo;
        /* CMD has had the terminal's signals already, but for a hang-up sent to a leader. */
        bool shared = info.ssi_code == SI_KERNEL && !(number == SIGHUP && getsid(0) == getpid());
        if (number == SIGCHLD || number == SIGPIPE)
            continue;
        if (child->on_interrupt && (number == SIGINT || number == SIGTERM))
            child->on_interrupt(child->context);
        if (child->ended)
            child->interrupted = true;
        else if (!shared && (pid_t)info.ssi_pid != child->pid)
            kill(child->pid, number);
    }
    reap(child);
}

int child_status(const struct child *child)
{
    int status = child->wait_status;
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

void child_reraise_interrupt(const struct child *child)
{
    if (!WIFSIGNALED(child->wait_status) || WTERMSIG(child->wait_status) != SIGINT)
        return;
    sigset_t interrupt;
    sigemptyset(&interrupt);
    sigaddset(&interrupt, SIGINT);
    raise(SIGINT);
    sigprocmask(SIG_UNBLOCK, &interrupt, NULL);
}
