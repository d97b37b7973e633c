"""Child processes that are never left behind."""

import os
import signal
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from results import BenchError

Process = subprocess.Popen[str]


@contextmanager
def started(
    command: list[str], environment: dict[str, str], folder: Path | None = None
) -> Iterator[Process]:
    """The child leads a process group, all of which is ended on the way out."""
    # A session of its own would, with autogroups, also give it its own share of the CPUs.
    with subprocess.Popen(
        command,
        env=environment,
        cwd=folder,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        errors="replace",
        preexec_fn=os.setpgrp,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def finish(process: Process, timeout: float) -> str:
    """Ends the input, waits for success, and returns the output."""
    try:
        output, errors = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        raise BenchError(f"no end after {timeout:g} s") from None
    if process.returncode:
        raise BenchError(f"status {process.returncode}: {errors.strip() or output.strip()}")
    return output


def group_cpu(leader: Process) -> float:
    """The CPU time of the live processes in its group, in seconds."""
    total = 0.0
    for pid in (int(name) for name in os.listdir("/proc") if name.isdigit()):
        with suppress(OSError):
            if os.getpgid(pid) == leader.pid:
                # What clock_getcpuclockid() gives. /proc counts only whole ticks.
                total += time.clock_gettime(~pid << 3 | 2)
    return total


def execute(
    command: list[str], environment: dict[str, str], timeout: float, folder: Path | None = None
) -> str:
    with started(command, environment, folder) as process:
        try:
            return finish(process, timeout)
        except BenchError as error:
            raise BenchError(f"{error}\n  in: {' '.join(command)}") from None
