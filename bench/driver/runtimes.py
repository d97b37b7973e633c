"""The small programs of bench/loops, which wait in the way that their language or library does.

Each reads a number of seconds from a line of input, runs its loop for that long, checks the result,
and prints how many operations it did. It then waits for the next line, so that start-up and warm-up
stay out of both the time and the CPU time.
"""

import re
import select
import shlex
import shutil
import sys
import time
from pathlib import Path

from process import Process, finish, group_cpu
from results import BenchError
from trial import Outcome, Program, Setup, Trial

LOOPS = Path(__file__).absolute().parents[1] / "loops"
JIT_WARM_UP_SECONDS = 0.5


def run_for(process: Process, seconds: float, timeout: float) -> Outcome:
    assert process.stdin and process.stdout
    cpu, start = group_cpu(process), time.monotonic()
    print(f"{seconds:f}", file=process.stdin, flush=True)
    if not select.select([process.stdout], [], [], seconds + timeout)[0]:
        raise BenchError(f"no answer after {seconds + timeout:g} s")
    answer = process.stdout.readline()
    elapsed = time.monotonic() - start
    if not answer.strip().isdigit():
        raise BenchError(f"no count of operations in: {answer}{finish(process, timeout)}")
    return Outcome(max(int(answer), 1), elapsed, group_cpu(process) - cpu)


def loop(
    command: list[str | Path],
    needs: list[str],
    setup: Setup | None = None,
    library: str = "",
    warm_up: float = 0,
) -> Program:
    """The workload's settings follow `command` as arguments."""

    def run(trial: Trial) -> Outcome:
        with trial.start(*map(str, [*command, *trial.settings.values()])) as process:
            run_for(process, max(warm_up, trial.seconds / 5), trial.timeout)
            outcome = run_for(process, trial.seconds, trial.timeout)
            finish(process, trial.timeout)
        return outcome

    return Program(run, needs, setup, library)


def compiled(source: str, compiler: str, library: str = "") -> Setup:
    sources = [LOOPS / source, LOOPS / "loop.hpp"]

    def make(trial: Trial) -> None:
        # Some compilers write beside the source.
        for file in sources:
            shutil.copy(file, trial.folder)
        flags = trial.run_plain("pkg-config", "--cflags", "--libs", library) if library else ""
        trial.run_plain(*compiler.split(), source, *shlex.split(flags))

    return Setup(Path(source).stem, make, sources)


def cxx_loop(source: str, name: str, library: str = "") -> Program:
    setup = compiled(source, "g++ -std=gnu++17 -O2 -DNDEBUG -fPIC -pthread -o loop", library)
    return loop([setup / "loop", name], ["g++"], setup, library)


def gstreamer(trial: Trial) -> Outcome:
    """An operation is a buffer of one byte, which passes through three queues."""
    buffers = round(max(trial.seconds, 0.3) * 50000)
    queue = f"queue max-size-buffers={trial.settings['capacity']}"
    source = f"fakesrc num-buffers={buffers} sizetype=fixed sizemax=1 filltype=pattern-span"
    pipeline = " ! ".join([source, queue, queue, queue, "filesink location=out"]).split()
    registry = {"GST_REGISTRY": str(GST_REGISTRY / "registry"), "GST_REGISTRY_UPDATE": "no"}
    run = trial.run("gst-launch-1.0", *pipeline, LC_ALL="C", **registry)
    if (trial.folder / "out").read_bytes() != bytes(n % 256 for n in range(buffers)):
        raise BenchError("a buffer was lost or out of order")
    playing = re.search(r"Execution ended after (\d+):(\d+):([\d.]+)", run.output)
    if not playing:
        raise BenchError(f"no time in: {run.output}")
    seconds = 3600 * int(playing[1]) + 60 * int(playing[2]) + float(playing[3])
    return Outcome(buffers, seconds, run.cpu_seconds)


def list_plugins(trial: Trial) -> None:
    trial.run("gst-inspect-1.0", "queue", GST_REGISTRY=str(trial.folder / "registry"))


GST_REGISTRY = Setup("gstreamer", list_plugins, [])
RUST = compiled("rust.rs", "rustc --edition=2021 -O -o loop")
JVM = compiled("JvmQueue.java", "javac")
JVM_LOCK = compiled("JvmLock.java", "javac")
MONO = compiled("MonoQueue.cs", "mcs -optimize")
OCAML = compiled("ocaml_queue.ml", "ocamlopt -I +threads -o loop unix.cmxa threads.cmxa")
ERLANG = compiled("scatter.erl", "erlc")

# fmt: off
RUNTIMES = {
    **{f"rust-{name}": loop([RUST / "loop", name], ["rustc"], RUST)
       for name in ("condvar", "channel", "mutex")},
    **{f"glib-{name}": cxx_loop("glib.cxx", name, "glib-2.0")
       for name in ("queue", "cond", "stream", "mutex", "pool")},
    "abseil": cxx_loop("abseil.cpp", "condvar", "absl_synchronization"),
    "future": cxx_loop("future.cpp", "future"),
    "qt": cxx_loop("qt.cxx", "queue", "Qt6Core"),
    "jvm": loop(["java", "-cp", JVM / ".", "JvmQueue"], ["java", "javac"], JVM,
                warm_up=JIT_WARM_UP_SECONDS),
    "jvm-mutex": loop(["java", "-cp", JVM_LOCK / ".", "JvmLock"], ["java", "javac"], JVM_LOCK,
                      warm_up=JIT_WARM_UP_SECONDS),
    "mono": loop(["mono", MONO / "MonoQueue.exe"], ["mono", "mcs"], MONO),
    "ocaml": loop([OCAML / "loop"], ["ocamlopt"], OCAML),
    "ruby": loop(["ruby", LOOPS / "sized_queue.rb"], ["ruby"]),
    "perl": loop(["perl", LOOPS / "thread_queue.pl"], ["perl"]),
    "python": loop([sys.executable, LOOPS / "queue_round_trip.py"], []),
    "erlang": loop(["erl", "+S", "4:4", "-noshell", "-pa", ERLANG / ".", "-run", "scatter", "main"],
                   ["erl", "erlc"], ERLANG, warm_up=0.2),
    "gstreamer": Program(gstreamer, ["gst-launch-1.0", "gst-inspect-1.0"], GST_REGISTRY),
}
# fmt: on
