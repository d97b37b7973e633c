"""The table on the terminal."""

from results import Row, duration, times
from targets import MeanResult, Verdict

LEGEND = """\
Medians, of the time an operation unless marked (cpu) or (worst). Above 1x, Stile is the better.
The columns from ± (half the range) on are stile's, or native's; trip is a cache line's, in ns.
eff is efficiency: work per CPU-second, as a multiple of glibc's. Only missed targets are named."""
LABEL = 30


def label(row: Row) -> str:
    condition = "" if row.condition == "idle" else " " + row.condition
    metric = "" if row.metric == "time" else f" ({row.metric})"
    return row.workload + condition + metric


def width(contender: str) -> int:
    return max(7, len(contender) + 1)


def heading(contenders: list[str]) -> str:
    names = "".join(name.rjust(width(name)) for name in contenders)
    rest = "".join(f"{title:>7}" for title in ("/glibc", "eff", "/best", "cpu", "p99", "worst"))
    return f"\n{'':{LABEL}}{names}{'±':>5}{rest}{'trip':>9}  target"


def statistics(row: Row, name: str) -> str:
    gains = row.ratio(name, "glibc"), row.efficiency(name), row.ratio(name, "best")
    ratios = "".join(f"{times(gain):>7}" for gain in gains)
    figures = "".join(f"{duration(row.median(name, m)):>7}" for m in ("cpu", "p99", "worst"))
    return f"{row.spread(name):>5.0%}{ratios}{figures}"


def medians(row: Row, contenders: list[str], shown: list[str]) -> str:
    cells = ((duration(row.median(c)) if c in shown else "").rjust(width(c)) for c in contenders)
    return "".join(cells)


def summary(row: Row, contenders: list[str], verdicts: list[Verdict]) -> str:
    missed = ", ".join(f"{v.wanted} ({v.got})" for v in verdicts if not v.met)
    outcomes = f"MISSED {missed}" if missed else "met" if verdicts else ""
    figures = medians(row, contenders, contenders) + statistics(row, row.subject())
    return f"{label(row):{LABEL}}{figures} {row.round_trips():>8}  {outcomes}".rstrip()


def mean(result: MeanResult) -> str:
    group = result.mean
    outcome = {True: f"  met {group.factor:g}x", False: f"  MISSED {group.factor:g}x", None: ""}
    return (
        f"Geometric mean, {group.title} ({result.ran} of {len(group.workloads)}), "
        f"{result.condition}, {result.contender}: {times(result.speed)} glibc, "
        f"eff {times(result.efficiency)}{outcome[result.met]}"
    )


def details(row: Row, contenders: list[str], prefix: str = "") -> list[str]:
    """A line for each contender that the summary is not about, if its name starts so."""
    return [
        f"  {name + ' ' + row.runs(name)[0].variant:{LABEL - 2}}"
        + medians(row, contenders, [name])
        + statistics(row, name)
        for name in contenders
        if name != row.subject() and name.startswith(prefix) and row.runs(name)
    ]
