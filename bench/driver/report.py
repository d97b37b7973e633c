#!/usr/bin/env python3
"""Makes the chart and the tables from the samples of `bench/run --csv`."""

import argparse
import sys
from pathlib import Path

import chart
import markdown
from catalog import NEVER_SLOWER, SUITES, choose_workloads
from results import BenchError, Rows, read_csv


def load(paths: list[str]) -> Rows:
    """A later file's row replaces an earlier's: ratios hold only within one interleaved run."""
    known = {w.name: w for workloads in SUITES.values() for w in workloads}
    rows: Rows = {}
    for path in paths:
        fresh: Rows = {}
        for sample in read_csv(path):
            if sample.workload not in known:
                raise BenchError(f"{path}: unknown workload '{sample.workload}'")
            key = sample.workload, sample.condition
            empty = known[sample.workload].row(sample.condition)
            fresh.setdefault(key, empty).samples.append(sample)
        rows |= fresh
    return rows


def bars(rows: Rows, patterns: str | None) -> list[chart.Bar]:
    found = []
    for _, workload in choose_workloads(patterns.split(",") if patterns else ["*"]):
        row = rows.get((workload.name, "idle"))
        aims_high = workload.targets and NEVER_SLOWER not in workload.targets
        if row and row.ratio("stile", "glibc") and (patterns or aims_high):
            peer = max(row.ratio(name, "glibc") for name in ("nsync", "abseil", "tbb"))
            found.append(chart.Bar(workload.title, row.ratio("stile", "glibc"), peer))
    if not found:
        raise BenchError("no workload to draw has samples of both stile and glibc when idle")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    drawing = commands.add_parser("chart", help="print the SVG chart")
    drawing.add_argument("--workloads", metavar="A,B", help="names, patterns or suites to draw")
    tables = commands.add_parser("tables", help="print the Markdown tables")
    tables.add_argument("--into", metavar="PAGE", type=Path, help="refresh a page's tables instead")
    for command in (drawing, tables):
        command.add_argument("csv", nargs="+", metavar="CSV")
    arguments = parser.parse_args()

    rows = load(arguments.csv)
    if arguments.command == "chart":
        print(chart.draw(bars(rows, arguments.workloads)))
    elif arguments.into:
        page = markdown.refresh(arguments.into.read_text("utf-8"), rows)
        arguments.into.write_text(page, "utf-8")
    else:
        print(*(markdown.table(rows, f"{kind} *") for kind in markdown.TABLES), sep="\n\n")


if __name__ == "__main__":
    try:
        main()
    except (BenchError, OSError) as error:
        sys.exit(f"report: {error}")
