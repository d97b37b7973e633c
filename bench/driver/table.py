"""The table on the terminal."""

from results import Row, duration, times
from targets import Verdict

LEGEND = """\
Medians, of the time an operation unless marked (cpu) or (worst). Ratios above 1 favour Stile.
The columns from ± (half the range) on are the first contender's; trip is a cache line's, in ns."""
LABEL = 30


def label(row: Row) -> str:
    condition = "" if row.condition == "idle" else " " + row.condition
    metric = "" if row.metric == "time" else f" ({row.metric})"
    return row.workload + condition + metric


def width(contender: str) -> int:
    return max(7, len(contender) + 1)


def heading(contenders: list[str]) -> str:
    names = "".join(name.rjust(width(name)) for name in contenders)
    rest = f"{'±':>5}{'/glibc':>7}{'/best':>7}{'cpu':>7}{'p99':>7}{'worst':>7}{'trip':>9}"
    return f"\n{'':{LABEL}}{names}{rest}  target"


def particulars(row: Row, name: str) -> str:
    ratios = "".join(f"{times(row.ratio(name, peer)):>7}" for peer in ("glibc", "best"))
    figures = "".join(f"{duration(row.median(name, m)):>7}" for m in ("cpu", "p99", "worst"))
    return f"{row.spread(name):>5.0%}{ratios}{figures}"


def medians(row: Row, contenders: list[str], shown: list[str]) -> str:
    cells = ((duration(row.median(c)) if c in shown else "").rjust(width(c)) for c in contenders)
    return "".join(cells)


def summary(row: Row, contenders: list[str], verdicts: list[Verdict]) -> str:
    outcomes = ", ".join(
        f"met {v.wanted}" if v.met else f"MISSED {v.wanted} ({v.got})" for v in verdicts
    )
    figures = medians(row, contenders, contenders) + particulars(row, row.subject())
    return f"{label(row):{LABEL}}{figures} {row.round_trips():>8}  {outcomes}".rstrip()


def details(row: Row, contenders: list[str]) -> list[str]:
    """A line for each contender that the summary is not about."""
    return [
        f"  {name + ' ' + row.runs(name)[0].variant:{LABEL - 2}}"
        + medians(row, contenders, [name])
        + particulars(row, name)
        for name in contenders
        if name != row.subject() and row.runs(name)
    ]
