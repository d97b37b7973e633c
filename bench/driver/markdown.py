"""The tables of docs/performance.md."""

import re

from catalog import CONDITIONS, MEANS, SUITES, Workload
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
    rule = ["---" if name in ("Workload", "Target") else "--:" for name in kept]
    return "\n".join(f"| {' | '.join(line)} |" for line in (kept, rule, *zip(*kept.values())))


def cell(row: Row, contender: str, metric: str = "") -> str:
    return duration(row.median(contender, metric), "\N{NO-BREAK SPACE}")


def medians(entries: Entries, rows: Rows) -> str:
    def with_spread(row: Row, name: str) -> str:
        return cell(row, name) + (f" ±{row.spread(name):.0%}" if row.runs(name) else "")

    def outcomes(workload: Workload, row: Row) -> str:
        return "; ".join(
            f"{v.wanted}: met" if v.met else f"{v.wanted}: **missed**, {v.got}"
            for v in workload.verdicts(row, rows)
        )

    def ratios(against: str) -> list[str]:
        return [times(row.ratio(row.subject(), against)) for _, row in entries]

    columns = {"Workload": [workload.title for workload, _ in entries]}
    for name in [who.name for who in CONTENDERS] + ["machine"]:
        columns[NAMES.get(name, name)] = [with_spread(row, name) for _, row in entries]
    columns["To glibc"] = ratios("glibc")
    columns["Efficiency"] = [times(row.efficiency(row.subject())) for _, row in entries]
    if ratios("best") != ratios("glibc"):
        columns["To best"] = ratios("best")
    columns["Target"] = [outcomes(*entry) for entry in entries]
    return layout(columns)


def costs(entries: Entries) -> str:
    columns = {"Workload": [workload.title for workload, _ in entries]}
    for metric, title in (("cpu", "CPU time"), ("p99", "p99 wait"), ("worst", "Worst wait")):
        columns[f"{title}, Stile"] = [cell(row, row.subject(), metric) for _, row in entries]
        columns[f"{title}, glibc"] = [cell(row, "glibc", metric) for _, row in entries]
    return layout(columns)


def means(rows: Rows, condition: str) -> str:
    results = [r for mean in MEANS for r in mean.results(rows, condition) if r.contender == "stile"]
    columns = {
        "Workload": [f"{r.mean.title}, geometric mean of {r.ran}" for r in results],
        "To glibc": [times(r.speed) for r in results],
        "Efficiency": [times(r.efficiency) for r in results],
    }
    return layout(columns) if results else ""


def tables(rows: Rows) -> dict[str, str]:
    """Named "SUITE CONDITION" for the medians, and with " costs" for CPU time and waits.

    The geometric means are "means CONDITION".
    """
    made = {f"means {c}": table for c in CONDITIONS if (table := means(rows, c))}
    for suite, workloads in SUITES.items():
        for condition in CONDITIONS:
            entries = [(w, row) for w in workloads if (row := rows.get((w.name, condition)))]
            if entries:
                made[f"{suite} {condition}"] = medians(entries, rows)
            if entries and suite != "floor":
                made[f"{suite} {condition} costs"] = costs(entries)
    return made


def marked(name: str, table: str) -> str:
    return f"<!-- table: {name} -->\n\n{table}\n\n<!-- end of table -->"


def refresh(page: str, made: dict[str, str]) -> str:
    """Replaces each marked table of the page."""

    def replace(match: re.Match[str]) -> str:
        if match[1] not in made:
            raise BenchError(f"the samples give no table '{match[1]}', only: {', '.join(made)}")
        return marked(match[1], made[match[1]])

    pattern = r"<!-- table: ([^\n]*?) -->(?:(?!<!-- table: ).)*?<!-- end of table -->"
    fresh, count = re.subn(pattern, replace, page, flags=re.DOTALL)
    if count == 0 or count != page.count("<!-- table: "):
        raise BenchError("the page needs <!-- table: NAME --> and <!-- end of table --> in pairs")
    return fresh
