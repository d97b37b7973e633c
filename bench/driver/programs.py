"""Whole programs, unmodified. Each sample takes about a second."""

import gzip
import os
import random
import re
import resource
import shutil
import signal
import socket
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

from contenders import Contender
from process import execute, finish, started
from results import BenchError, Figures


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def number(pattern: str, output: str) -> float:
    found = re.search(pattern, output)
    if not found or not float(found[1]):
        raise BenchError(f"no figure for /{pattern}/ in: {output.strip()}")
    return float(found[1])


@dataclass
class Trial:
    who: Contender
    folder: Path
    timeout: float
    cpu: float = 0

    def run(self, *command: str) -> str:
        before = children_cpu()
        output = execute([*self.who.launcher(), *command], self.who.environment, self.timeout)
        self.cpu = children_cpu() - before
        return output


# Each of these returns the operations done and the seconds that they took.
Outcome = tuple[float, float]


def python_queue(trial: Trial) -> Outcome:
    output = trial.run(sys.executable, str(Path(__file__).parents[1] / "queue_round_trip.py"))
    return number(r"(\d+) round trips", output), number(r"([\d.]+) seconds", output)


def db_bench(trial: Trial) -> Outcome:
    options = ["--benchmarks=fillrandom", "--threads=4", "--duration=1", f"--db={trial.folder}"]
    output = trial.run("db_bench", *options)
    return number(r"(\d+) operations", output), number(r"([\d.]+) seconds", output)


def sysbench(trial: Trial, *test: str) -> Outcome:
    output = trial.run("sysbench", *test, "--threads=8", "run")
    return number(r"number of events: +(\d+)", output), number(r"total time: +([\d.]+)", output)


def sysbench_mutex(trial: Trial) -> Outcome:
    locks = 50000
    threads, seconds = sysbench(trial, "mutex", f"--mutex-locks={locks}")
    return threads * locks, seconds


def sysbench_threads(trial: Trial) -> Outcome:
    return sysbench(trial, "threads", "--time=1")


def memcached(trial: Trial) -> Outcome:
    """Only the server runs on the contender, and only its CPU time counts."""
    ports = trial.folder / "ports"
    server_command = ["memcached", "-l", "127.0.0.1", "-p", "-1", "-t", "4", "-u", "root"]
    environment = trial.who.environment | {"MEMCACHED_PORT_FILENAME": str(ports)}
    with started(trial.who.launcher() + server_command, environment) as server:
        deadline = time.monotonic() + trial.timeout
        while not ports.exists():
            if server.poll() is not None or time.monotonic() > deadline:
                raise BenchError(f"memcached did not start: {finish(server, 1)}")
            time.sleep(0.01)
        port = int(number(r"TCP INET: (\d+)", ports.read_text()))
        client = ["memcaslap", "-s", f"127.0.0.1:{port}", "-B", "-T", "2", "-c", "32", "-X", "64"]
        plain = {k: v for k, v in environment.items() if k != "LD_PRELOAD"}
        output = execute([*client, "-w", "1k", "-t", "1s", "-v", "0.1"], plain, trial.timeout)
        with socket.create_connection(("127.0.0.1", port), trial.timeout) as connection:
            connection.sendall(b"stats\r\nquit\r\n")
            stats = connection.makefile().read()
        before = children_cpu()
        os.kill(int(number(r"STAT pid (\d+)", stats)), signal.SIGTERM)
        finish(server, trial.timeout)
        trial.cpu = children_cpu() - before
    if "verify_failed: 0\n" not in output:
        raise BenchError("memcached returned a wrong value")
    requests = number(r"get_hits (\d+)", stats) + number(r"cmd_set (\d+)", stats)
    return requests, requests / number(r"TPS: (\d+)", output)


@cache
def prose() -> bytes:
    dice = random.Random(0)
    words = [bytes(dice.choices(b"etaoinshrdlu", k=dice.randint(2, 9))) for _ in range(2000)]
    return b" ".join(dice.choices(words, k=100000)) * 48


def pigz(trial: Trial) -> Outcome:
    """An operation is a megabyte."""
    (trial.folder / "text").write_bytes(prose())
    start = time.monotonic()
    trial.run("pigz", "-p", "4", str(trial.folder / "text"))
    seconds = time.monotonic() - start
    if gzip.decompress((trial.folder / "text.gz").read_bytes()) != prose():
        raise BenchError("pigz wrote something else")
    return len(prose()) / 1e6, seconds


class Program(NamedTuple):
    run: Callable[[Trial], Outcome]
    needs: list[str]  # The first is the one measured.

    def missing(self) -> list[str]:
        return [name for name in self.needs if not shutil.which(name)]


PROGRAMS = {
    "python-queue": Program(python_queue, [sys.executable]),
    "db_bench": Program(db_bench, ["db_bench"]),
    "sysbench-mutex": Program(sysbench_mutex, ["sysbench"]),
    "sysbench-threads": Program(sysbench_threads, ["sysbench"]),
    "memcached": Program(memcached, ["memcached", "memcaslap"]),
    "pigz": Program(pigz, ["pigz"]),
}


def run_program(name: str, who: Contender, timeout: float) -> Figures:
    program = PROGRAMS[name]
    with tempfile.TemporaryDirectory(prefix="stile-bench-") as folder:
        trial = Trial(who.for_programs(), Path(folder), timeout)
        loaded = trial.run("env", "LD_TRACE_LOADED_OBJECTS=1", program.needs[0])
        if not any(trial.who.expects(path) for path in re.findall(r"(/.*) \(0x", loaded)):
            raise BenchError(f"the library did not load into {program.needs[0]}")
        operations, seconds = program.run(trial)
    return Figures(seconds * 1e9 / operations, trial.cpu * 1e9 / operations)
