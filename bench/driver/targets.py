"""What a workload should achieve."""

from dataclasses import dataclass
from statistics import geometric_mean
from typing import NamedTuple

from results import Row, Rows, duration, figure, times


class Verdict(NamedTuple):
    wanted: str
    got: str
    met: bool


def named(contender: str, text: str) -> str:
    return text if contender == "stile" else f"{contender} {text}"


# Each judge() gives None if a contender that it needs did not run.


@dataclass
class Faster:
    """At least `factor` times as good as a peer, or as the "best" of them."""

    factor: float
    against: str
    contender: str = "stile"

    def judge(self, row: Row, _rows: Rows) -> Verdict | None:
        ratio = row.ratio(self.contender, self.against)
        wanted = named(self.contender, f"{round(self.factor, 2):g}x {self.against}")
        met = float(figure(ratio)) >= round(self.factor, 2)
        return Verdict(wanted, times(ratio), met) if ratio else None


@dataclass
class Efficient:
    """Extra CPU time buys speed: speed times efficiency, both to glibc, is at least `factor`."""

    factor: float
    contender: str = "stile"

    def judge(self, row: Row, _rows: Rows) -> Verdict | None:
        product = row.ratio(self.contender, "glibc", "time") * row.efficiency(self.contender)
        wanted = named(self.contender, f"{self.factor:g} speed×eff")
        met = float(figure(product)) >= self.factor
        return Verdict(wanted, figure(product), met) if product else None


@dataclass
class Adds:
    """At most `ns` slower than a peer."""

    ns: float
    against: str
    contender: str = "stile"

    def judge(self, row: Row, _rows: Rows) -> Verdict | None:
        if not row.ratio(self.contender, self.against):
            return None
        added = row.median(self.contender) - row.median(self.against)
        wanted = named(self.contender, f"{self.against} +{duration(self.ns)}")
        return Verdict(wanted, ("-" if added < 0 else "+") + duration(abs(added)), added <= self.ns)


@dataclass
class TailUnder:
    """A p99 wait under `ns`."""

    ns: float

    def judge(self, row: Row, _rows: Rows) -> Verdict | None:
        p99 = row.median("stile", "p99")
        return Verdict(f"p99 {duration(self.ns)}", duration(p99), p99 < self.ns) if p99 else None


@dataclass
class Flat:
    """At least `factor` times as fast as the same contender in another workload."""

    factor: float
    workload: str
    contender: str = "stile"

    def judge(self, row: Row, rows: Rows) -> Verdict | None:
        other = rows.get((self.workload, row.condition))
        if not other or not other.median(self.contender) or not row.median(self.contender):
            return None
        ratio = other.median(self.contender) / row.median(self.contender)
        wanted = named(self.contender, f"{round(self.factor, 2):g}x {self.workload}")
        return Verdict(wanted, times(ratio), ratio >= self.factor)


Target = Faster | Efficient | Adds | TailUnder | Flat


class MeanResult(NamedTuple):
    mean: "Mean"
    condition: str
    contender: str
    ran: int
    speed: float
    efficiency: float
    met: bool | None  # Judged only for the preload, idle, and with every workload.


@dataclass
class Mean:
    """The geometric mean of several workloads' ratios to glibc is at least `factor`."""

    title: str
    workloads: list[str]
    factor: float

    def results(self, rows: Rows, condition: str) -> list[MeanResult]:
        """One for each build of the preload that ran two or more of them."""
        found = [row for name in self.workloads if (row := rows.get((name, condition)))]
        results = []
        for who in sorted({who for row in found for who in row.contenders() if "stile" in who}):
            ran = [row for row in found if row.ratio(who, "glibc") and row.efficiency(who)]
            if len(ran) < 2:
                continue
            speed = geometric_mean(row.ratio(who, "glibc") for row in ran)
            efficiency = geometric_mean(row.efficiency(who) for row in ran)
            judged = who == "stile" and condition == "idle" and len(ran) == len(self.workloads)
            met = float(figure(speed)) >= self.factor if judged else None
            results.append(MeanResult(self, condition, who, len(ran), speed, efficiency, met))
        return results
