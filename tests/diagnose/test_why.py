"""What `stile why` says of a process or a core file, and that `stile check` agrees."""

import contextlib
import ctypes
import functools
import json
import os
import pathlib
import re
import resource
import shutil
import signal
import subprocess
import sys
import time
import types

from harness import (BUILD, HANG, SCENES, STILE, Skip, await_standstill, folder, functions,
                     line_of, main, started, stile, trace)

# For each scene: its threads, the kind of its one finding, and words that both reports must have.
HANGS = {
    "two_mutexes": (3, "deadlock", r'"alice" \(\d+\) holds mutex apple and waits for mutex banana, '
                                   r'held by "bob"'),
    "two_inheriting_mutexes": (3, "deadlock", 'waits for mutex apple, held by "alice"'),
    "robust_and_recursive_mutexes": (3, "deadlock", 'holds mutex banana and waits for mutex apple'),
    "woken_waiter_needs_its_mutex": (2, "deadlock", "holds mutex apple and waits for mutex banana"),
    "join_while_holding": (2, "deadlock", 'holds mutex apple and waits to join "worker"'),
    "write_lock": (3, "deadlock", "holds rwlock atlas for writing and waits for mutex apple"),
    "loader_lock": (3, "deadlock", "holds mutex apple and waits for the dynamic loader's lock"),
    "stdio_lock": (3, "deadlock", "holds the stdio lock of stream stdout and waits for mutex apple"),
    "shared_mutexes_across_processes": (2, "deadlock", r"waits for mutex \S+, held by \"scenes"),
    "relock": (1, "relock", "waits for mutex apple, held by itself"),
    "holder_exits": (1, "abandoned", "exited while it held mutex apple"),
    "stdio_lock_holder_exits": (2, "abandoned", "exited while it held the stdio lock of stream"),
    "writer_exits": (2, "abandoned", "exited while it held rwlock atlas for writing"),
    "process_exits_with_a_shared_mutex": (2, "abandoned", "exited while it held mutex"),
    "lock_inherited_across_fork": (3, "inherited", r'"logger" \(\d+ of pid \d+\), in the parent, '
                                                   "was holding mutex apple at the fork"),
    "two_flocks": (2, "hang", r"waits for a lock on file \S*one.*, held by scenes"),
    "record_lock_against_a_child": (2, "hang", r"a lock on file \S*ledger.*, held by scenes"),
    "child_fills_its_pipe": (2, "hang", "(?s)write to full pipe.*flood.*waits for the exit of"),
    "full_pipe_under_a_lock": (2, "hang", "holds mutex apple and waits to write to full pipe"),
    "pipe_never_closed": (2, "hang", "read from empty pipe.*other end is open in scenes"),
    "malloc_in_a_signal_handler": (1, "hang", r"(?s)lock of malloc's.*inside a signal handler.*"
                                              r"allocate_in_handler.*<signal handler called>"),
    "nested_monitor": (2, "hang", "holds mutex apple and waits on condvar ripe"),
    "two_semaphores": (3, "hang", r"waits \w+ semaphore knife_token"),
    "barrier_one_short": (1, "hang", "waits on barrier gate"),
    "condvar_destroyed_under_a_waiter": (2, "hang", "waits in pthread_cond_destroy"),
    "raw_futex": (1, "hang", "waits on futex never_set"),
    "cxx_static_guard": (2, "hang", r"waits for the guard of a C\+\+ static"),
    "cxx_broken_future": (1, "hang", "waits on future"),
}

# The same for scenes that could yet go on, with the verdict.
LOOKALIKES = {
    "holder_polls": (2, "stall", r'The cause is thread "loop" \(\d+\), which sleeps in epoll_wait'),
    "holder_computes": (2, "stall", r"(?s)which is running.*It is in\n +compute_under_apple at"),
    "record_lock_behind_a_sleeper": (3, "stall", "(?s)lock on file.*which sleeps in epoll_wait"),
    "forker_keeps_its_lock": (3, "stall", "apple, locked since the fork"),
    "waits_on_its_own_pipe_for_a_signal": (2, "stall", "which waits to read from empty pipe"),
    "lost_wake_up_with_a_handler": (2, "blocked", "(?s)has signal handlers.*wait_on_ripe"),
    "lost_wake_up_beside_a_ticker": (3, "idle", "(?s)never be woken.*wait_on_ripe.*clock_nanosleep"),
    "idle_server": (1001, "idle", "(?s)is idle.*So do 999 more threads.*sleeps in epoll_wait"),
}


def why(*words):
    path = folder() / "report.json"
    run = stile("why", "--json", path, *map(str, words))
    assert path.exists(), run.stderr
    return types.SimpleNamespace(status=run.returncode, text=run.stdout, errors=run.stderr,
                                 **json.loads(path.read_text()))


@contextlib.contextmanager
def hung(command, threads, **settings):
    scope = pathlib.Path("/proc/sys/kernel/yama/ptrace_scope")
    if scope.exists() and int(scope.read_text()) > (2 if os.geteuid() == 0 else 0):
        raise Skip("ptrace_scope forbids looking into a process")
    with started([SCENES, command] if isinstance(command, str) else command, **settings) as process:
        await_standstill(process.pid, threads)
        yield process


def is_finding(report, kind, words):
    assert report.status == 66, report.text
    assert [finding["kind"] for finding in report.findings] == [kind], report.text
    assert re.search(words, report.text), report.text


def why_explains(scene, threads, kind, words, **settings):
    with hung(scene, threads, **settings) as process:
        is_finding(why(process.pid), kind, words)


@functools.cache
def stripped(path):
    copy = folder() / path.name
    subprocess.run(["strip", "-o", copy, path], check=True)
    return copy


def why_explains_on_stile(*expected):
    preload = stripped(BUILD / "lib/.libs/libstile-pthread.so")
    why_explains(*expected, env={**os.environ, "LD_PRELOAD": str(preload)})


def check_explains(scene, _, kind, words):
    is_finding(trace("check", scene), kind, words)


def why_does_not_accuse(scene, threads, verdict, words):
    with hung(scene, threads) as process:
        before = await_standstill(process.pid, threads)
        report = why(process.pid)
        assert (report.status, report.verdict, report.findings) == (0, verdict, []), report.text
        assert re.search(words, report.text), report.text
        assert await_standstill(process.pid, threads) == before, "a sleeping thread was woken"


for name, expected in HANGS.items():
    for test in why_explains, why_explains_on_stile, check_explains:
        globals()[f"test_{test.__name__}_{name}"] = functools.partial(test, name, *expected)
for name, expected in LOOKALIKES.items():
    globals()[f"test_why_does_not_accuse_{name}"] = functools.partial(why_does_not_accuse, name,
                                                                      *expected)


def test_once_is_named_without_its_holder():
    why_explains("once_while_holding", 2, "hang", "waits for once-flag setup, whose holder is not")
    why_explains_on_stile("once_while_holding", 2, "hang", "waits for once-flag setup")


def test_stripped_program_is_explained():
    why_explains([stripped(SCENES), "join_while_holding"], 2, "deadlock",
                 r'holds mutex scenes\+0x\w+ and waits to join "worker"')


def test_program_that_has_been_deleted_is_explained():
    program = shutil.copy(SCENES, folder())
    with hung([program, "relock"], 1) as process:
        os.unlink(program)
        report = why(process.pid)
    is_finding(report, "relock", "held by itself")
    assert len(report.findings[0]["threads"][0]["waits"]["stack"]) > 4, report.text


GIL_AGAINST_MUTEX = """
import ctypes, threading, time
mutex, held = ctypes.create_string_buffer(64), threading.Event()
def hold():
    ctypes.CDLL(None).prctl(15, b"ticker")
    ctypes.CDLL(None).pthread_mutex_lock(mutex)
    held.set()
    while True:
        time.sleep(0.001)
threading.Thread(target=hold).start()
held.wait()
print(hex(ctypes.addressof(mutex)), flush=True)
ctypes.PyDLL(None).pthread_mutex_lock(mutex)
"""


def test_gil_against_a_mutex():
    command = [sys.executable, "-c", GIL_AGAINST_MUTEX]
    words = "holds Python's GIL and waits for mutex"
    with hung(command, 2, stdout=subprocess.PIPE, text=True) as process:
        address = process.stdout.readline().strip()
        while address not in pathlib.Path(f"/proc/{process.pid}/syscall").read_text():
            time.sleep(0.01)
        await_standstill(process.pid, 2)
        is_finding(why(process.pid), "deadlock", words)
    is_finding(trace("check", command), "deadlock", words)


def test_stack_is_whole_through_a_frame_pointer_that_proc_does_not_give():
    with hung("holder_polls", 2) as process:
        cause = why(process.pid).stalls[0]["threads"][0]
    names = functions(cause["waits"]["stack"])
    first = next(i for i, name in enumerate(names) if name.startswith("poll_under_apple"))
    assert names[first + 1:first + 3] == ["run_event_loop", "act"], names


SHORT_FUNCTION = """#include <unistd.h>
void inner(void) { pause(); }
int outer(void) { char locals[24]; inner(); return *locals; }
int main(void) { return outer(); }"""


def test_stack_of_unoptimised_code_skips_no_frame():
    if not shutil.which("cc"):
        raise Skip("cc is missing")
    program = folder() / "short"
    subprocess.run(["cc", "-O0", "-xc", "-o", program, "-"], input=SHORT_FUNCTION, text=True, check=True)
    with hung([program], 1) as process:
        names = functions(why(process.pid).threads[0]["waits"]["stack"])
    assert names[names.index("inner"):][:3] == ["inner", "outer", "main"], names


def test_stack_of_a_running_thread_is_of_one_moment():
    with hung("stacks_keep_changing", 9) as process:
        report = why(process.pid)
    stacks = [functions(thread["stack"]) for thread in report.threads if thread.get("stack")]
    assert stacks and all("churn_stack" in names for names in stacks), stacks


def test_does_not_wait_for_each_of_a_thousand_threads_to_get_a_processor():
    with hung("thousand_spinners", 1001) as process:
        report = why(process.pid)
    assert (report.status, len(report.threads)) == (0, 1001), report.text


def test_takes_in_an_unrelated_process_that_is_waited_for():
    with hung(["sleep", "infinity"], 1, stdin=subprocess.PIPE) as reader:
        with hung(["yes"], 1, stdout=reader.stdin) as writer:
            report = why(writer.pid)
    assert (report.status, report.verdict) == (0, "stall"), report.text
    assert [thread["pid"] for thread in report.stalls[0]["threads"]] == [reader.pid, writer.pid]


def test_shell_pipeline_is_not_accused():
    with hung(["bash", "-c", "sleep infinity | cat | cat"], 4) as shell:
        report = why(shell.pid)
    assert (report.status, report.verdict, len(report.threads)) == (0, "idle", 4), report.text


def test_busy_and_stopped_programs_are_called_so():
    with hung(["bash", "-c", "kill -STOP $$; while :; do :; done"], 1) as shell:
        assert why(shell.pid).verdict == "stopped"
        shell.send_signal(signal.SIGCONT)
        report = why(shell.pid)
        assert (report.status, report.verdict) == (0, "busy"), report.text
        assert "TracerPid:\t0\n" in pathlib.Path(f"/proc/{shell.pid}/status").read_text()


def test_json_and_drawing():
    path = folder() / "waits.dot"
    with hung("child_fills_its_pipe", 2) as process:
        report = why("--dot", path, process.pid)
    assert (report.format, report.version, report.process["pid"]) == ("stile-why", 1, process.pid)
    edges = re.findall(r"(\w+) -> (\w+)", path.read_text())
    assert len(edges) == 3 and {a for a, _ in edges} == {b for _, b in edges}


def refuses(words, message, **settings):
    run = stile("why", *map(str, words), **settings)
    assert run.returncode == 125 and message in run.stderr and not run.stdout, run.stderr


def test_bad_usage_and_missing_processes_are_explained():
    refuses([], "no process given")
    refuses(["nginx"], "'nginx' is not a pid")
    refuses(["--core", "core", 2**22 + 1], "not both")
    refuses([2**22 + 1], "there is no process")
    with started(["true"]) as zombie:
        os.waitid(os.P_PID, zombie.pid, os.WEXITED | os.WNOWAIT)
        refuses([zombie.pid], "has exited")


def test_attached_debugger_is_named():
    ptrace_seize = 0x4206
    with hung("relock", 1) as process:
        if ctypes.CDLL(None).ptrace(ptrace_seize, process.pid, None, None) != 0:
            raise Skip("ptrace is refused")
        refuses([process.pid], "is being traced by python")


def test_refusal_names_its_cause():
    if os.geteuid() != 0:
        raise Skip("only root can be two users")
    with hung("relock", 1) as process, STILE.open() as program:
        refuses([process.pid], "belongs to another user", user=65534, pass_fds=[program.fileno()],
                executable=f"/proc/self/fd/{program.fileno()}")


def test_refusal_by_ptrace_scope_names_the_setting():
    """The kernel really refuses for a capability, and a mount stands in for Yama's setting."""
    nobody = "setpriv --reuid=65534 --regid=65534 --clear-groups"
    capable = [*nobody.split(), "--inh-caps=+kill", "--ambient-caps=+kill"]
    if subprocess.run(["unshare", "-m", *capable, "true"], capture_output=True).returncode != 0:
        raise Skip("mounts or capabilities are not allowed")
    with hung([*capable, "sleep", "infinity"], 1) as process, STILE.open() as program:
        script = f"""mount -t tmpfs none /proc/sys/kernel && mkdir /proc/sys/kernel/yama &&
                     echo 1 >/proc/sys/kernel/yama/ptrace_scope &&
                     exec {nobody} /proc/self/fd/0 why {process.pid}"""
        run = subprocess.run(["unshare", "-m", "sh", "-c", script], stdin=program, text=True,
                             capture_output=True)
    assert run.returncode == 125 and "sysctl kernel.yama.ptrace_scope=0" in run.stderr, run.stderr


def test_process_is_left_running_if_stile_is_killed_as_it_stops_a_thread():
    if not shutil.which("strace"):
        raise Skip("strace is missing")
    with hung("holder_computes", 2) as process:
        # The third request comes with the thread stopped.
        run = subprocess.run(["strace", "-fe", "trace=ptrace", "-e", "inject=ptrace:signal=KILL:when=3",
                              STILE, "why", str(process.pid)], capture_output=True, text=True)
        assert "PTRACE_INTERRUPT" in run.stderr and "killed by SIGKILL" in run.stderr, run.stderr
        assert "PTRACE_DETACH" not in run.stderr
        assert "which is running" in why(process.pid).text


def kernel_core(scene, threads):
    if not re.fullmatch(r"[^|/@]+", pathlib.Path("/proc/sys/kernel/core_pattern").read_text()):
        raise Skip("the kernel does not write cores to the working directory")
    here = folder()
    with hung(scene, threads, cwd=here) as process:
        limit = resource.prlimit(process.pid, resource.RLIMIT_CORE)[1]
        if limit == 0:
            raise Skip("core files are forbidden")
        resource.prlimit(process.pid, resource.RLIMIT_CORE, (limit, limit))
        process.send_signal(signal.SIGABRT)
        process.wait(HANG)
    return next(here.iterdir())


def test_core_from_the_kernel():
    report = why("--core", kernel_core("two_mutexes", 3))
    is_finding(report, "deadlock", f"apple and waits for mutex banana(?s:.*)"
                                   f"cross at scene.c:{line_of('scene.c', 'cross: theirs')}")
    is_finding(why("--core", kernel_core("nested_monitor", 2)), "hang", "waits on condvar ripe")


def test_core_tells_private_memory_from_shared():
    """Neither futex has the private flag, and only the second may be woken by another process."""
    assert why("--core", kernel_core("cxx_broken_future", 1)).verdict in ("deadlock", "blocked")
    report = why("--core", kernel_core("shared_mutexes_across_processes", 2))
    assert (report.status, report.verdict) == (0, "stall"), report.text


def test_core_says_that_it_lacks_the_child():
    assert "a core file has one process" in why("--core", kernel_core("pipe_never_closed", 2)).errors


def test_core_of_what_could_go_on_is_not_accused():
    for scene, verdict in ("holder_polls", "stall"), ("lost_wake_up_with_a_handler", "blocked"):
        report = why("--core", kernel_core(scene, 2))
        assert (report.status, report.verdict) == (0, verdict), report.text


def test_core_from_gcore():
    if not shutil.which("gcore"):
        raise Skip("gdb is missing")
    path = folder() / "core"
    with hung("join_while_holding", 2) as process:
        subprocess.run(["gcore", "-o", path, str(process.pid)], check=True, capture_output=True)
    is_finding(why("--core", f"{path}.{process.pid}"), "deadlock", "apple and waits to join")


def test_bad_core_is_explained():
    refuses(["--core", "/absent"], "cannot read /absent")
    refuses(["--core", __file__], "not a core file")
    refuses(["--core", SCENES], "a program or a library")
    core = kernel_core("relock", 1)
    for size in core.stat().st_size // 2, 200, 10:
        os.truncate(core, size)
        refuses(["--core", core], "is truncated")


def test_core_of_a_program_that_has_changed_says_so():
    program = shutil.copy(SCENES, folder())
    core = kernel_core([program, "relock"], 1)
    shutil.copy(STILE, program)
    report = why("--core", core)
    assert report.status == 66 and f"{program} is missing or has changed" in report.errors


if __name__ == "__main__":
    main(globals())
