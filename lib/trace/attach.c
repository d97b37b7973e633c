/* Starting a recording and handing it to the command: once in each process, and after each exec. */
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include "sys/futex.h"
#include "sys/observe.h"
#include "sys/setting.h"
#include "trace/fork.h"
#include "trace/socket.h"
#include "trace/tracer.h"

/* Attaching takes a dozen system calls, so this much means that something is stuck. */
#define LONGEST_ATTACHMENT (5 * SECONDS)

struct tracer stile__tracer;
__thread struct traced_thread stile__self;

/* Kept across fork, since the program may clear its environment. */
static struct config {
    uint32_t mode;
    pid_t pid;
    uid_t uid;
    char socket[TRACE_KEY_SIZE];
    char token[TRACE_KEY_SIZE];
    bool with_spans;
} config;

/* This process's mapping, or one that it inherited. */
static struct segment *mapped;

static bool read_config(void)
{
    if (config.mode)
        return true;
    char *text = getenv(TRACE_VARIABLE);
    unsigned long numbers[3];
    for (int i = 0; i < 3; i++) {
        if (!text)
            return false;
        numbers[i] = strtoul(text, &text, 10);
        text = *text == ':' ? text + 1 : NULL;
    }
    bool with_spans = numbers[0] & TRACE_WITH_SPANS;
    numbers[0] &= ~(unsigned long)TRACE_WITH_SPANS;
    if (!text || strlen(text) != 2 * TRACE_KEY_SIZE + 1 ||
        (numbers[0] != TRACE_CHECK && numbers[0] != TRACE_PROFILE))
        return false;
    config = (struct config){
        (uint32_t)numbers[0], (pid_t)numbers[1], (uid_t)numbers[2], {0}, {0}, with_spans};
    memcpy(config.socket, text, TRACE_KEY_SIZE);
    memcpy(config.token, text + TRACE_KEY_SIZE + 1, TRACE_KEY_SIZE);
    return true;
}

static bool connect_to(int channel, bool by_file)
{
    struct sockaddr_un address;
    socklen_t length = trace_socket_address(&address, config.socket, by_file);
    return TEMP_FAILURE_RETRY(connect(channel, (struct sockaddr *)&address, length)) == 0;
}

/* Once the command has gone anyone may bind its name, so ask who answered. */
static bool reach_command(int channel)
{
    if (!connect_to(channel, false) && !connect_to(channel, true))
        return false;

    struct ucred peer;
    socklen_t length = sizeof peer;
    if (getsockopt(channel, SOL_SOCKET, SO_PEERCRED, &peer, &length) != 0)
        return false;
    errno = EACCES;
    return peer.uid == config.uid || peer.uid == geteuid();
}

static bool size_memory(int memory)
{
    /* Past this limit ftruncate would kill the process. */
    struct rlimit limit;
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < sizeof(struct segment)) {
        errno = EFBIG;
        return false;
    }
    return fchmod(memory, S_IRUSR | S_IWUSR) == 0 &&
           ftruncate(memory, sizeof(struct segment)) == 0 &&
           fcntl(memory, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW) == 0;
}

#define TABLE(field)                                                                               \
    {                                                                                              \
        offsetof(struct segment, field), sizeof mapped->field / sizeof *mapped->field, 1           \
    }

static bool map_memory(int memory)
{
    void *address = mmap(NULL, sizeof *mapped, PROT_READ | PROT_WRITE, MAP_SHARED, memory, 0);
    if (address == MAP_FAILED)
        return false;
    mapped = address;
    if (stile__setting_is_on("STILE_MADVISE"))
        madvise(mapped, sizeof *mapped, MADV_DONTDUMP);
    mapped->header = (struct trace_header){
        .magic = TRACE_MAGIC,
        .version = TRACE_VERSION,
        .tables = {[TABLE_MODULES] = TABLE(modules),
                   [TABLE_FRAMES] = TABLE(frames),
                   [TABLE_THREADS] = TABLE(threads),
                   [TABLE_LOCKS] = TABLE(locks),
                   [TABLE_EVENTS] = TABLE(events),
                   [TABLE_STATS] = TABLE(stats),
                   [TABLE_SITES] = TABLE(sites),
                   [TABLE_SPANS] = TABLE(spans)},
        .started = stile__now(),
    };
    stile__tracer.segment = mapped;
    stile__tracer.with_spans = config.with_spans;
    stile__module_of(getauxval(AT_ENTRY));
    return true;
}

static bool send_memory(int channel, int memory)
{
    _Alignas(struct cmsghdr) char space[CMSG_SPACE(sizeof memory)] = {0};
    struct msghdr message = {
        .msg_iov = &(struct iovec){config.token, TRACE_KEY_SIZE},
        .msg_iovlen = 1,
        .msg_control = space,
        .msg_controllen = sizeof space,
    };
    struct cmsghdr *control = CMSG_FIRSTHDR(&message);
    *control = (struct cmsghdr){CMSG_LEN(sizeof memory), SOL_SOCKET, SCM_RIGHTS};
    memcpy(CMSG_DATA(control), &memory, sizeof memory);
    return TEMP_FAILURE_RETRY(sendmsg(channel, &message, MSG_NOSIGNAL)) == TRACE_KEY_SIZE;
}

/* A process that outlives the command has nobody to tell. This may run inside malloc: no stdio. */
static void warn_untraced(int error)
{
    bool in_pid_namespace = getsid(0) == 0 || getppid() == 0;
    if (!in_pid_namespace && kill(config.pid, 0) != 0 && errno == ESRCH)
        return;
    const char *words[] = {"stile: cannot trace ", program_invocation_short_name, ": ",
                           strerrordesc_np(error), "\n"};
    struct iovec parts[5];
    for (int i = 0; i < 5; i++)
        parts[i] = (struct iovec){(void *)words[i], words[i] ? strlen(words[i]) : 0};
    (void)!writev(STDERR_FILENO, parts, 5);
}

static bool start_recording(void)
{
    int channel = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    int memory = -1;
    if (channel >= 0 && reach_command(channel))
        memory = memfd_create("stile", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    bool started =
        memory >= 0 && size_memory(memory) && map_memory(memory) && send_memory(channel, memory);
    int error = errno;
    if (memory >= 0)
        close(memory);
    if (channel >= 0)
        close(channel);
    errno = error;
    return started;
}

/*
 * A call that this thread was in when it forked, from a signal handler, still points into its
 * parent's recording. Blank memory in that place keeps it harmless. The next fork frees the place.
 */
static bool blank_out(void *start, size_t size)
{
    return mmap(start, size, PROT_READ | PROT_WRITE,
                MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0) != MAP_FAILED;
}

static void drop_inherited_recording(struct segment *inherited)
{
    static void *blank;
    if (blank)
        munmap(blank, sizeof *inherited);
    blank = blank_out(inherited, sizeof *inherited) ? inherited : NULL;
}

/* The header stays, so that this process's own children can do the same. No call points there. */
static void count_as_untraced(struct segment *inherited)
{
    fetch_add(&inherited->header.untraced.children, 1, RELAXED);
    blank_out((char *)inherited + TRACER_ALIGNMENT, sizeof *inherited - TRACER_ALIGNMENT);
    mapped = inherited;
}

/* Bounded, since the attaching thread may be in another preload that wants a lock of this one's. */
static void await_attachment(void)
{
    int64_t deadline = stile__now() + LONGEST_ATTACHMENT;
    while (load(&stile__tracer.mode, RELAXED) == TRACE_ATTACHING && stile__now() < deadline)
        stile__futex_wait(
            &stile__tracer.mode, TRACE_ATTACHING, ANY_CLASS,
            monotonic_deadline(&(struct timespec){deadline / SECONDS, deadline % SECONDS}));
}

static void attach(void)
{
    int saved_errno = errno;
    int cancel_state = 0;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    stile__tracer.pid = getpid();
    struct segment *inherited = mapped;
    bool started = read_config() && start_recording();
    if (inherited && started)
        drop_inherited_recording(inherited);
    else if (inherited)
        count_as_untraced(inherited);
    else if (!started && config.mode)
        warn_untraced(errno);
    store(&stile__tracer.mode, started ? config.mode : TRACE_OFF, RELEASE);
    stile__futex_wake(&stile__tracer.mode, EVERYONE, ANY_CLASS);
    pthread_setcancelstate(cancel_state, NULL);
    errno = saved_errno;
}

bool stile__trace_attach(void)
{
    /* Before libc has set `environ` there is no telling whether to record. */
    if (load(&stile__tracer.mode, RELAXED) == TRACE_OFF || stile__self.inside ||
        !(environ || config.mode))
        return false;
    stile__self.inside = true;
    if (cas_from(&stile__tracer.mode, TRACE_UNATTACHED, TRACE_ATTACHING, RELAXED))
        attach();
    else
        await_attachment();
    stile__self.inside = false;
    return is_recording();
}

/* Now rather than at the first lock, by when a sandbox may forbid it. */
static void attach_child(void)
{
    if (stile__tracer.pid != getpid())
        memset(&stile__tracer, 0, sizeof stile__tracer);
    if (stile__trace_attach())
        stile__fork_record();
}

__attribute__((constructor)) static void attach_at_start(void)
{
    int saved_errno = errno;
    if (stile__trace_attach()) {
        if (stile__setting_is_on("STILE_MADVISE"))
            madvise(&stile__tracer, sizeof stile__tracer, MADV_WIPEONFORK);
        pthread_atfork(stile__fork_prepare, NULL, attach_child);
    }
    errno = saved_errno;
}
