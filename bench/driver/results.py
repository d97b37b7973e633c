"""Samples, their CSV form, and what they add up to."""

import csv
from collections.abc import Iterable
from dataclasses import astuple, dataclass, field, fields
from statistics import median
from typing import NamedTuple, TextIO

FORMAT = "1"
DISTURBED_TRIP_NS = 5000  # No machine is this slow: something else had one of the CPUs.
NOT_PEERS = ("stile", "native", "check", "profile", "trace", "machine")


class BenchError(Exception):
    """A failure that its message explains."""


class Figures(NamedTuple):
    """Nanoseconds, and 0 where not measured. `time` and `cpu` are for one operation."""

    time: float
    cpu: float
    p99: float = 0
    worst: float = 0


@dataclass
class Sample:
    """One run: what it was, its Figures, and a cache line's round trip just before."""

    workload: str
    condition: str
    contender: str
    variant: str
    round: int
    time: float
    cpu: float
    p99: float
    worst: float
    round_trip: float


COLUMNS = ["format"] + [f.name + ("_ns" if f.type is float else "") for f in fields(Sample)]


def write_csv(file: TextIO, samples: Iterable[Sample]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    for sample in samples:
        values = [round(v, 3) if isinstance(v, float) else v for v in astuple(sample)]
        writer.writerow([FORMAT, *values])
    file.flush()


def read_csv(path: str) -> list[Sample]:
    with open(path, newline="", encoding="utf-8-sig", errors="replace") as file:
        lines = list(csv.reader(file))
    if lines[:1] != [COLUMNS]:
        raise BenchError(f"{path}: not a CSV file from bench/run")
    samples = []
    for number, line in enumerate(lines, 1):
        if not line or line == COLUMNS:
            continue
        try:
            version, workload, condition, who, variant, turn, *figures = line
            sample = Sample(workload, condition, who, variant, int(turn), *map(float, figures))
        except (TypeError, ValueError):
            raise BenchError(f"{path}:{number}: not a sample") from None
        if version != FORMAT:
            raise BenchError(f"{path}:{number}: format {version}, but only {FORMAT} is known")
        samples.append(sample)
    return samples


@dataclass
class Row:
    """All rounds of one workload under one condition. `metric` is the figure that it is for."""

    workload: str
    condition: str
    metric: str
    about: str  # The contender that the workload is for.
    samples: list[Sample] = field(default_factory=list)

    def contenders(self) -> list[str]:
        return list(dict.fromkeys(sample.contender for sample in self.samples))

    def runs(self, contender: str) -> list[Sample]:
        """The runs of the contender's best variant."""
        variants: dict[str, list[Sample]] = {}
        for sample in self.samples:
            if sample.contender == contender:
                variants.setdefault(sample.variant, []).append(sample)
        return min(
            variants.values(),
            key=lambda runs: median(getattr(run, self.metric) for run in runs),
            default=[],
        )

    def median(self, contender: str, metric: str = "") -> float:
        """0 if the contender did not run."""
        values = [getattr(run, metric or self.metric) for run in self.runs(contender)]
        return float(median(values)) if values else 0

    def spread(self, contender: str) -> float:
        """Half the range, as a share of the median."""
        values = [getattr(run, self.metric) for run in self.runs(contender)]
        return float((max(values) - min(values)) / 2 / (median(values) or 1))

    def subject(self) -> str:
        """The contender that it is about if that ran, or else whichever comes nearest."""
        ran = self.contenders()
        return next((name for name in (self.about, *NOT_PEERS) if name in ran), ran[0])

    def best_peer(self) -> str:
        peers = [name for name in self.contenders() if name.partition(":")[0] not in NOT_PEERS]
        return min(peers, key=self.median, default="")

    def ratio(self, contender: str, against: str, metric: str = "") -> float:
        """Above 1 if `contender` is the better; 0 if either did not run."""
        ours = self.median(contender, metric)
        theirs = self.median(self.best_peer() if against == "best" else against, metric)
        return theirs / ours if ours else 0

    def efficiency(self, contender: str) -> float:
        """Work for a second of CPU time, as a multiple of glibc's."""
        return self.ratio(contender, "glibc", "cpu")

    def round_trips(self) -> str:
        trips = [sample.round_trip for sample in self.samples]
        if max(trips) > DISTURBED_TRIP_NS:
            return "busy"
        return f"{min(trips):.0f}-{max(trips):.0f}" if max(trips) else "-"


Rows = dict[tuple[str, str], Row]


def figure(value: float) -> str:
    """Three significant digits."""
    return f"{value:.{2 if value < 9.995 else 1 if value < 99.95 else 0}f}"


def duration(ns: float, space: str = "") -> str:
    for unit, size in (("s", 1e9), ("ms", 1e6), ("µs", 1e3)):
        if ns >= size * 0.9995:
            return figure(ns / size) + space + unit
    return figure(ns) + space + "ns" if ns else "-"


def times(ratio: float) -> str:
    return figure(ratio) + "x" if ratio else "-"
