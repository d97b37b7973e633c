"""Every workload: its kernel and settings, or its program, and its targets."""

from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

from results import BenchError, Row, Rows
from targets import Adds, Efficient, Faster, Flat, Mean, TailUnder, Target, Verdict

CONDITIONS = ["idle", "one-cpu", "crowded"]
NEVER_SLOWER = Faster(0.9, "glibc")
US = 1000
MS = 1000 * US


@dataclass
class Workload:
    name: str
    title: str
    kernel: str
    settings: dict[str, int] = field(default_factory=dict)
    targets: list[Target] = field(default_factory=list)
    metric: str = "time"
    contended: bool = True  # Only these run under conditions other than "idle".

    def subject(self) -> str:
        return "native" if self in TOOLKIT else "stile"

    def row(self, condition: str) -> Row:
        return Row(self.name, condition, self.metric, self.subject())

    def verdicts(self, row: Row, rows: Rows) -> list[Verdict]:
        never_slower = replace(NEVER_SLOWER, contender=self.subject())
        targets = self.targets if row.condition == "idle" else [never_slower]
        targets = [*targets, Efficient(0.9, self.subject())]
        return [verdict for target in targets if (verdict := target.judge(row, rows))]


def glibc(factor: float, contender: str = "stile") -> Faster:
    return Faster(factor, "glibc", contender)


def best(factor: float, contender: str = "stile") -> Faster:
    return Faster(factor, "best", contender)


# fmt: off
FLOOR = [
    Workload("atomic-pair", "two atomic exchanges on a line that stays put", "atomic-pair",
             contended=False),
    Workload("round-trip", "a cache line to another CPU and back", "round-trip", contended=False),
]

LOCKS = [
    Workload("mutex-1", "mutex, uncontended", "mutex", {"threads": 1},
             [glibc(1), best(1, "native"), glibc(1 / 1.5, "profile"), glibc(1 / 1.5, "trace"),
              glibc(1 / 5, "check")],
             contended=False),
    Workload("mutex-threadless", "mutex, single-threaded process", "mutex-threadless", {},
             [glibc(1)], contended=False),
    Workload("mutex-recursive", "recursive mutex, uncontended", "mutex-recursive", {},
             [glibc(1.1)], contended=False),
    Workload("mutex-nested", "recursive mutex, uncontended, taken twice", "mutex-nested", {},
             [glibc(1)], contended=False),
    *(Workload(f"mutex-{n}", f"mutex, empty section, {n} threads", "mutex", {"threads": n},
               [glibc(2.5), best(1)]) for n in (2, 8, 64)),
    Workload("mutex-640", "mutex, empty section, 640 threads", "mutex", {"threads": 640},
             [NEVER_SLOWER, Flat(0.9, "mutex-64")]),
    *(Workload(f"mutex-work-{n}", f"mutex, 110 ns inside and 340 outside, {n} threads",
               "mutex-working", {"threads": n, "inside_ns": 110, "outside_ns": 340},
               [glibc(1), best(0.95)]) for n in (2, 8)),
    Workload("mutex-long-8", "mutex, 50 µs holds, 8 threads", "mutex-working",
             {"threads": 8, "inside_ns": 50 * US}, [NEVER_SLOWER]),
    Workload("mutex-sleep-8", "mutex, holder sleeps 50 µs, 8 threads", "mutex-sleeping",
             {"threads": 8, "inside_ns": 50 * US}, [NEVER_SLOWER]),
    Workload("mutex-yield-8", "mutex, holder yields, 8 threads", "mutex-yielding",
             {"threads": 8}, [NEVER_SLOWER]),
    Workload("mutex-phases-8", "mutex, empty and 50 µs holds in phases, 8 threads", "mutex-phases",
             {"threads": 8, "inside_ns": 50 * US}, [NEVER_SLOWER]),
    Workload("mutex-many-8", "64 mutexes picked at random, 8 threads", "mutex-many",
             {"threads": 8, "locks": 64}, [NEVER_SLOWER]),
    Workload("mutex-relock", "worst wait against a thread that relocks", "mutex-relocked",
             {"inside_ns": 50 * US, "pause_ns": 500 * US},
             [glibc(10), best(1), TailUnder(1.5 * MS)], metric="worst"),

    Workload("rw-read-1", "rwlock, one reader", "rwlock-reading", {"threads": 1}, [glibc(1)],
             contended=False),
    Workload("rw-write-1", "rwlock, one writer", "rwlock-writing", {"threads": 1}, [NEVER_SLOWER],
             contended=False),
    Workload("rw-read-2", "rwlock, two readers", "rwlock-reading", {"threads": 2}, [best(3)]),
    Workload("rw-1pct-2", "rwlock, 1% writes, 2 threads", "rwlock-mixed",
             {"threads": 2, "write_one_in": 100}, [best(1)]),
    Workload("rw-10pct-8", "rwlock, 10% writes, 8 threads", "rwlock-mixed",
             {"threads": 8, "write_one_in": 10}, [best(0.95)]),
    Workload("rw-many-300", "16 rwlocks, one write in 2,000, 300 threads", "rwlock-many",
             {"threads": 300, "locks": 16, "write_one_in": 2000}, [glibc(1)]),
    Workload("rw-writer-wait", "writer's worst wait among four readers", "rwlock-writer-wait",
             {"readers": 4, "inside_ns": 100 * US, "pause_ns": 500 * US}, [glibc(50)],
             metric="worst"),

    Workload("cond-signal", "condvar, signal with no waiter", "cond-signal", {}, [NEVER_SLOWER],
             contended=False),
    Workload("cond-turns-2", "condvar, two threads take turns", "cond-turns", {"threads": 2},
             [best(50)]),
    Workload("cond-turns-8", "condvar, eight take turns by broadcast", "cond-turns",
             {"threads": 8}, [best(3)]),
    Workload("cond-phases-2", "condvar, prompt and slow turns in phases", "cond-turns",
             {"threads": 2, "cycle": 2000, "slow": 20, "pause_ns": 200 * US}, [NEVER_SLOWER]),
    Workload("cond-idle-8", "CPU time a job, eight idle workers", "cond-idle",
             {"workers": 8, "job_ns": 6 * US, "period_ns": 500 * US}, [glibc(1 / 1.1)],
             metric="cpu"),
    *(Workload(f"buffer-{n}+{n}", f"16-slot buffer, {n}+{n} threads", "buffer", {"pairs": n},
               [best(factor)]) for n, factor in ((1, 15), (4, 2.5))),

    Workload("sem-1", "semaphore, wait and post with no waiter", "sem-lock", {"threads": 1},
             [NEVER_SLOWER], contended=False),
    Workload("sem-lock-8", "semaphore as a lock, 8 threads", "sem-lock", {"threads": 8},
             [NEVER_SLOWER]),
    Workload("sem-200", "semaphore of 2, 2 µs holds, 200 threads", "sem-limit",
             {"threads": 200, "permits": 2, "inside_ns": 2 * US}, [NEVER_SLOWER]),
    Workload("sem-sleep-200", "semaphore of 8, holders sleep 50 µs, 200 threads", "sem-limit",
             {"threads": 200, "permits": 8, "inside_ns": 2 * US, "pause_ns": 50 * US},
             [NEVER_SLOWER]),
    Workload("sem-turns-2", "semaphore, two threads take turns", "sem-turns", {}, [best(50)]),
    *(Workload(f"barrier-{n}", f"barrier, {n} threads", "barrier", {"threads": n}, [best(factor)])
      for n, factor in ((2, 50), (8, 2))),
    *(Workload(f"spin-{n}", f"spin lock, {n} threads", "spin", {"threads": n}, [NEVER_SLOWER])
      for n in (2, 8)),
    Workload("syscall", "gettid through syscall()", "syscall", {}, [glibc(0.97)], contended=False),
    Workload("start-up", "starting and ending a process", "start-up", {},
             [Adds(0.5 * MS, "glibc")], contended=False),
]

JOB = {"job_ns": 2 * US}
POOLS = [
    *(Workload(f"pool-{n}", f"one client calls a pool of {n}", "pool", JOB | {"workers": n},
               [glibc(6)]) for n in (4, 64)),
    *(Workload(f"pool-sem-{n}", f"one client calls a pool of {n}, by semaphores", "pool-sem",
               JOB | {"workers": n}, [glibc(6)]) for n in (4, 64)),
    Workload("pool-socket", "a socket reader feeds a pool of 4", "pool-socket",
             JOB | {"workers": 4}, [glibc(1.5)]),
    Workload("pool-socket-16", "a socket reader feeds a pool of 4, 16 requests in flight",
             "pool-socket", JOB | {"workers": 4, "in_flight": 16}, [NEVER_SLOWER]),
    Workload("pool-clients", "64 clients call a pool of 8", "pool",
             JOB | {"workers": 8, "clients": 64}, [NEVER_SLOWER]),
    Workload("pool-sleepers", "64 clients call a pool of 8, beside 8,000 sleeping threads", "pool",
             JOB | {"workers": 8, "clients": 64, "sleepers": 8000}, [glibc(4)]),
    Workload("fork-join-256", "fork and join of 256 workers by broadcast", "fork-join",
             JOB | {"workers": 256}, [glibc(1)]),
    *(Workload(f"timer-{us}", f"CPU time a job, 4 consumers fed every {us} µs", "cond-idle",
               JOB | {"workers": 4, "period_ns": us * US}, [NEVER_SLOWER], metric="cpu")
      for us in (50, 100)),
]

TOOLKIT = [
    Workload("spsc", "SPSC queue", "spsc", {"pairs": 1},
             [Faster(3, "moodycamel", "native"), Faster(1, "ck", "native")]),
    *(Workload(f"mpmc-{n}+{n}", f"bounded MPMC queue, {n}+{n} threads", "mpmc", {"pairs": n},
               [Faster(1.5, "moodycamel", "native")]) for n in (1, 2, 4)),
    *(Workload(f"channel-{n}+{n}", f"channel, {n}+{n} threads", "channel", {"pairs": n},
               [NEVER_SLOWER, glibc(factor, "native")]) for n, factor in ((1, 20), (4, 5))),
    Workload("receive-4", "plain receives from four busy channels in turn", "merge-plain"),
    Workload("select-4", "select over four busy channels", "merge-select", {},
             [Flat(1 / 3, "receive-4", "native")]),
    *(Workload(f"monitor-{n}", f"monitor, {n} threads take turns", "monitor-turns", {"threads": n},
               [best(1, "native")]) for n in (2, 8)),
    *(Workload(f"{kernel}-{n}", f"one client calls {title.format(n)}", kernel,
               JOB | {"workers": n}, [glibc(6, "native")])
      for kernel, title in (("pool-channel", "{} workers by channels"),
                            ("pool-tasks", "a stile_pool_t of {}"))
      for n in (4, 64)),
    *(Workload(f"{kernel}-{n}", f"{title} lock, {n} threads", kernel, {"threads": n},
               [Faster(factor, "ck", "native")])
      for kernel, title in (("ticket", "ticket"), ("mcs", "MCS"))
      for n, factor in ((2, 0.95), (8, 10))),
    Workload("rcu-read", "RCU read section", "rcu-read", {"threads": 1},
             [Adds(1, "urcu", "native")], contended=False),
]

SMALL_QUEUE = {"capacity": 4}
RUNTIMES = [
    *(Workload(f"turns-{program}", f"{title}, a round trip of two threads", program, {},
               [glibc(15)]) for program, title in (
        ("rust-condvar", "Rust's Condvar"),
        ("rust-channel", "Rust's sync_channel"),
        ("glib-queue", "GAsyncQueue"),
        ("glib-cond", "GCond"),
        ("abseil", "absl::CondVar"),
        ("future", "std::future"))),
    Workload("pool-glib", "one client calls a GThreadPool of 8", "glib-pool", {"threads": 8},
             [glibc(6)]),
    *(Workload(f"lock-{library}-{n}", f"{title}, empty section, {n} threads", f"{library}-mutex",
               {"threads": n}, [glibc(0.97)])
      for library, title in (("rust", "Rust's Mutex"), ("glib", "GMutex"),
                             ("jvm", "JVM, ReentrantLock")) for n in (2, 8)),
    *(Workload(f"queue-{program}", f"{title}, 4 slots", program, SMALL_QUEUE, [NEVER_SLOWER])
      for program, title in (
        ("jvm", "JVM, ArrayBlockingQueue"),
        ("ruby", "Ruby, SizedQueue"),
        ("perl", "Perl, Thread::Queue"),
        ("ocaml", "OCaml, a queue on Condition"),
        ("qt", "Qt, a queue on QWaitCondition"),
        ("gstreamer", "GStreamer, a pipeline of three queues"),
        ("mono", "Mono, a queue on Monitor"))),
    *(Workload(f"stream-{name}", f"{title}, 256 slots", program, {"capacity": 256}, [NEVER_SLOWER])
      for name, program, title in (
        ("jvm", "jvm", "JVM, ArrayBlockingQueue"),
        ("qt", "qt", "Qt, a queue on QWaitCondition"),
        ("glib", "glib-stream", "GLib, a queue on GCond"),
        ("gstreamer", "gstreamer", "GStreamer, a pipeline of three queues"))),
]

APPLICATIONS = [
    Workload(name, title, name, settings, [glibc(0.97)]) for name, title, settings in (
        ("mariadb", "MariaDB, a sysbench transaction, 16 clients", {}),
        ("apache", "Apache (event), a request, 32 connections", {}),
        ("erlang", "Erlang, 4 schedulers, a scatter and gather of 16", {"processes": 16}),
        ("ffmpeg", "ffmpeg, 4 threads, a frame", {}),
        ("git-repack", "git repack, 4 threads, an object", {}))
]

WHOLE_PROGRAMS = [
    *APPLICATIONS,
    Workload("python-queue", "CPython, queue.Queue round trip", "python", {}, [glibc(3)]),
    Workload("db_bench", "db_bench fillrandom, 4 threads", "db_bench", {},
             [glibc(1.25), glibc(1 / 1.1, "profile"), glibc(1 / 1.25, "trace"),
              glibc(1 / 1.25, "check")]),
    *(Workload(name, title, name, {}, [glibc(0.95)]) for name, title in (
        ("sysbench-mutex", "sysbench mutex, 8 threads"),
        ("sysbench-threads", "sysbench threads, 8 threads"),
        ("memcached", "memcached, 4 threads, a request"),
        ("pigz", "pigz, 4 threads, a megabyte"))),
]

MEANS = [
    Mean("bounded queues",
         [f"queue-{name}" for name in ("jvm", "ruby", "perl", "ocaml", "qt", "gstreamer")], 4),
    Mean("applications", [workload.name for workload in APPLICATIONS], 1.15),
]
# fmt: on

SUITES = {
    "floor": FLOOR,
    "locks": LOCKS,
    "pools": POOLS,
    "toolkit": TOOLKIT,
    "runtimes": RUNTIMES,
    "programs": WHOLE_PROGRAMS,
}


def choose_workloads(patterns: list[str]) -> list[tuple[str, Workload]]:
    def matches(suite: str, workload: Workload, pattern: str) -> bool:
        return pattern == suite or fnmatchcase(workload.name, pattern)

    known = [(suite, workload) for suite, workloads in SUITES.items() for workload in workloads]
    for pattern in patterns:
        if not any(matches(*entry, pattern) for entry in known):
            raise BenchError(f"no workload matches '{pattern}': see `bench/run --list`")
    return [entry for entry in known if any(matches(*entry, pattern) for pattern in patterns)]
