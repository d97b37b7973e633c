"""Takes samples: each a fresh process, under a condition, interleaved with the others."""

import os
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

from catalog import Workload
from contenders import MACHINE, Contender
from process import execute
from programs import PROGRAMS, run_program
from results import BenchError, Figures, Row, Sample

CPUS = os.sched_getaffinity(0)


@dataclass
class Plan:
    rounds: int
    seconds: float
    waits: bool
    timeout: float


def run_kernel(who: Contender, kernel: str, settings: dict[str, int], timeout: float) -> Figures:
    command = [*who.launcher(), str(who.program()), kernel]
    command += [f"{name}={value}" for name, value in settings.items()]
    *numbers, provider = execute(command, who.environment, timeout).rstrip("\n").split(" ", 5)
    if not who.expects(provider):
        raise BenchError(f"pthread_mutex_lock came from the wrong library, {provider}")
    operations, ns, cpu_ns, p99, worst = map(float, numbers)
    # A contender that got nothing done is charged as if for one operation.
    return Figures(ns / max(operations, 1), cpu_ns / max(operations, 1), p99, worst)


def probe(kernel: str, tries: int, timeout: float) -> float:
    """So short that one preemption spoils it, hence the best of several."""
    return min(run_kernel(MACHINE, kernel, {"count_us": 2000}, timeout).time for _ in range(tries))


@cache
def steps_per_ms(timeout: float) -> int:
    """Measured once, so that every contender does the same work."""
    return round(1e6 / probe("work", 5, timeout))


def round_trip(timeout: float) -> float:
    """Measured in every round: a host may move virtual CPUs together or apart at any time."""
    return probe("round-trip", 2, timeout) if len(CPUS) > 1 else 0


def run_once(workload: Workload, who: Contender, variant: str, plan: Plan) -> Figures:
    timeout = plan.timeout + 3 * plan.seconds
    if workload.kernel in PROGRAMS:
        return run_program(workload.kernel, workload.settings, who, plan.seconds, timeout)
    length_us = max(1, round(plan.seconds * 1e6))
    if workload.metric == "worst":
        phases = {"count_us": 0, "time_us": length_us * 5 // 2}
    else:
        phases = {"count_us": length_us, "time_us": length_us // 2 if plan.waits else 0}
    settings = workload.settings | phases | {"steps_per_ms": steps_per_ms(plan.timeout)}
    kernel = f"{workload.kernel}/{variant}" if variant else workload.kernel
    return run_kernel(who, kernel, settings, timeout)


@contextmanager
def under(condition: str) -> Iterator[None]:
    neighbours = []
    try:
        if condition == "one-cpu":
            os.sched_setaffinity(0, {max(CPUS)})
        for _ in CPUS if condition == "crowded" else ():
            neighbour = subprocess.Popen([MACHINE.program(), "neighbour"], stdout=subprocess.PIPE)
            neighbours.append(neighbour)
            assert neighbour.stdout
            neighbour.stdout.readline()
        yield
    finally:
        os.sched_setaffinity(0, CPUS)
        for neighbour in neighbours:
            neighbour.kill()
            neighbour.communicate()


def participants(workload: Workload, contenders: list[Contender]) -> list[tuple[Contender, str]]:
    if workload.kernel in PROGRAMS:
        return [(who, "") for who in contenders if who.adapter == "pthread"]
    if workload.kernel == "round-trip" and len(CPUS) < 2:
        return []
    return [(who, variant) for who in contenders for variant in who.variants(workload.kernel)]


def measure(
    workload: Workload,
    condition: str,
    contenders: list[Contender],
    plan: Plan,
    announce: Callable[[str], None],
) -> tuple[Row, list[str]]:
    """Returns the samples, and a message for each contender that failed and so has none."""
    row = workload.row(condition)
    order = participants(workload, contenders)
    failures: dict[str, str] = {}
    if workload.kernel in PROGRAMS and (setup := PROGRAMS[workload.kernel].setup):
        announce(f"{workload.name}, set-up")
        try:
            setup.prepare()
        except BenchError as error:
            return row, [f"{workload.name}, set-up: {error}"]
    for turn in range(1, plan.rounds + 1):
        trip = round_trip(plan.timeout)
        with under(condition):
            for who, variant in order:
                if who.name in failures:
                    continue
                where = f"{workload.name}, {condition}, round {turn}, {who.name}"
                announce(where)
                try:
                    figures = run_once(workload, who, variant, plan)
                except BenchError as error:
                    failures[who.name] = f"{where}: {error}"
                else:
                    row.samples.append(
                        Sample(workload.name, condition, who.name, variant, turn, *figures, trip)
                    )
        order = order[1:] + order[:1]
    row.samples = [sample for sample in row.samples if sample.contender not in failures]
    return row, list(failures.values())
