"""Child processes that are never left behind."""

import os
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager

from results import BenchError


@contextmanager
def started(command: list[str], environment: dict[str, str]) -> Iterator["subprocess.Popen[str]"]:
    """The child leads a process group, all of which is ended unless it has been waited for."""
    # A session of its own would, with autogroups, also give it its own share of the CPUs.
    with subprocess.Popen(
        command,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        errors="replace",
        preexec_fn=os.setpgrp,
    ) as process:
        try:
            yield process
        finally:
            if process.returncode is None:
                os.killpg(process.pid, signal.SIGKILL)


def finish(process: "subprocess.Popen[str]", timeout: float) -> str:
    """Waits for success, and returns the output."""
    try:
        output, errors = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        raise BenchError(f"no end after {timeout:g} s") from None
    if process.returncode:
        raise BenchError(f"status {process.returncode}: {errors.strip()}")
    return output


def execute(command: list[str], environment: dict[str, str], timeout: float) -> str:
    with started(command, environment) as process:
        try:
            return finish(process, timeout)
        except BenchError as error:
            raise BenchError(f"{error}\n  in: {' '.join(command)}") from None
