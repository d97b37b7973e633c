"""What a workload should achieve."""

from dataclasses import dataclass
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

    def judge(self, row: Row, rows: Rows) -> Verdict | None:
        other = rows.get((self.workload, row.condition))
        if not other or not other.median("stile") or not row.median("stile"):
            return None
        ratio = other.median("stile") / row.median("stile")
        return Verdict(f"{self.factor:g}x {self.workload}", times(ratio), ratio >= self.factor)


Target = Faster | Efficient | Adds | TailUnder | Flat
