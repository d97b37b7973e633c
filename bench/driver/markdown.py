"""The tables of docs/performance.md."""

import re

from catalog import MEANS, Workload, choose_workloads
from contenders import CONTENDERS
from results import BenchError, Row, Rows, duration, times

NAMES = {
    "stile": "Stile",
    "native": "Stile native",
    "check": "`stile check`",
    "profile": "`stile profile`",
    "trace": "with `--trace`",
    "abseil": "Abseil",
    "tbb": "oneTBB",
    "ck": "Concurrency Kit",
    "urcu": "liburcu",
    "urcu-inline": "liburcu inlined",
    "machine": "Time",
}
Entries = list[tuple[Workload, Row]]


def layout(columns: dict[str, list[str]]) -> str:
    """Leaves out columns with nothing in them."""
    kept = {name: cells for name, cells in columns.items() if set(cells) - {"", "-"}}
    rule = ["---" if name == "Workload" else "--:" for name in kept]
    return "\n".join(f"| {' | '.join(line)} |" for line in (kept, rule, *zip(*kept.values())))


def chosen(rows: Rows, patterns: str) -> Entries:
    """In the order of the patterns. A workload that did not run on an idle machine is left out."""
    workloads = [w for pattern in patterns.split() for _, w in choose_workloads([pattern])]
    return [(w, row) for w in workloads if (row := rows.get((w.name, "idle")))]


def cell(row: Row, contender: str) -> str:
    return duration(row.median(contender), "\N{NO-BREAK SPACE}")


def speed(row: Row | None) -> float:
    return row.ratio(row.subject(), "glibc") if row else 0


def gains(rows: Rows, patterns: str) -> str:
    """Stile against glibc, in every condition."""
    entries = chosen(rows, patterns)
    columns = {
        "Workload": [workload.title for workload, _ in entries],
        "On glibc": [cell(row, "glibc") for _, row in entries],
        "Speed": [times(speed(row)) for _, row in entries],
        "Efficiency": [times(row.efficiency(row.subject())) for _, row in entries],
    }
    for condition, title in (("one-cpu", "One CPU"), ("crowded", "Crowded")):
        columns[title] = [times(speed(rows.get((w.name, condition)))) for w, _ in entries]

    shown = {(workload.name, "idle"): row for workload, row in entries}
    means = [r for mean in MEANS for r in mean.results(shown, "idle") if r.contender == "stile"]
    for result in means:
        title = f"*Geometric mean of {result.ran} {result.mean.title}*"
        cells = {"Speed": times(result.speed), "Efficiency": times(result.efficiency)}
        for name, column in columns.items():
            column.append(title if name == "Workload" else cells.get(name, ""))
    return layout(columns)


def peers(rows: Rows, patterns: str) -> str:
    """Every contender's median on an idle machine."""
    entries = chosen(rows, patterns)
    columns = {"Workload": [workload.title for workload, _ in entries]}
    for name in [who.name for who in CONTENDERS] + ["machine"]:
        columns[NAMES.get(name, name)] = [cell(row, name) for _, row in entries]
    return layout(columns)


TABLES = {"gains": gains, "peers": peers}


def table(rows: Rows, name: str) -> str:
    """A name is a kind of table and the workloads in it, such as "gains pool-* mariadb"."""
    kind, _, patterns = name.partition(" ")
    if kind not in TABLES:
        raise BenchError(f"no table '{name}': it must start with one of {', '.join(TABLES)}")
    if not chosen(rows, patterns):
        raise BenchError(f"the samples give no table '{name}'")
    return f"<!-- table: {name} -->\n\n{TABLES[kind](rows, patterns)}\n\n<!-- end of table -->"


def refresh(page: str, rows: Rows) -> str:
    """Replaces each marked table of the page."""
    pattern = r"<!-- table: ([^\n]*?) -->(?:(?!<!-- table: ).)*?<!-- end of table -->"
    fresh, count = re.subn(pattern, lambda match: table(rows, match[1]), page, flags=re.DOTALL)
    if count == 0 or count != page.count("<!-- table: "):
        raise BenchError("the page needs <!-- table: NAME --> and <!-- end of table --> in pairs")
    return fresh
