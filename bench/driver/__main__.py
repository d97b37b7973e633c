"""Runs Stile against its peers, interleaved, and checks the figures against their targets."""

import argparse
import signal
import sys
from pathlib import Path
from typing import TextIO

import table
from catalog import CONDITIONS, MEANS, SUITES, Workload, choose_workloads
from contenders import CONTENDERS, MACHINE, Contender
from measure import Plan, participants, measure
from programs import PROGRAMS
from results import COLUMNS, BenchError, Rows, write_csv

Job = tuple[str, Workload, str]


def positive(text: str) -> float:
    if not 0 < float(text) <= 1000:
        raise argparse.ArgumentTypeError(f"{text} is not above 0 and at most 1000")
    return float(text)


def count(text: str) -> int:
    return int(positive(str(int(text))))


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bench/run", description=__doc__)
    add = parser.add_argument
    names = ", ".join(who.name for who in CONTENDERS)
    # fmt: off
    add("workloads", nargs="*", metavar="WORKLOAD",
        help=f"a name, a pattern such as 'mutex-*', or a suite: {', '.join(SUITES)}"
             " (default: all but runtimes and programs)")
    add("-l", "--list", action="store_true", help="list the workloads")
    add("-c", "--contenders", metavar="A,B", help=f"of {names} (default: not check, profile, trace)")
    add("-k", "--conditions", metavar="A,B", default="idle",
        help=f"of {', '.join(CONDITIONS)}, or all (default: idle)")
    add("-r", "--rounds", type=count, default=5, metavar="N", help="runs of each (default: 5)")
    add("-t", "--time", type=positive, default=0.1, metavar="SECONDS",
        help="length of a run (default: 0.1); worst-wait runs take 2.5 times as long")
    add("-n", "--no-waits", action="store_true", help="save time: skip p99 and worst wait")
    add("-d", "--detail", action="store_true", help="spread, CPU time and waits of every contender")
    add("-p", "--preload", action="append", default=[], metavar="LIBRARY",
        help="add another build of the preload as a contender; may be repeated")
    add("--csv", metavar="FILE", help="write every sample")
    add("--timeout", type=positive, default=20, metavar="SECONDS",
        help="when a run counts as hung (default: 20)")
    # fmt: on
    return parser.parse_intermixed_args()


def choose(kind: str, wanted: str, known: list[str]) -> list[str]:
    names = known if wanted == "all" else wanted.split(",")
    for name in names:
        if name not in known:
            raise BenchError(f"no {kind} '{name}': choose from {', '.join(known)}")
    return names


def choose_contenders(wanted: str | None, preloads: list[str]) -> list[Contender]:
    if wanted is None:
        chosen = [who for who in CONTENDERS if not who.optional and not who.missing()]
        if absent := [who.name for who in CONTENDERS if not who.optional and who.missing()]:
            print(f"Not built, so left out: {', '.join(absent)}", file=sys.stderr)
    else:
        names = choose("contender", wanted, [who.name for who in CONTENDERS])
        chosen = [who for who in CONTENDERS if who.name in names]
    for number, path in enumerate(preloads, 2):
        chosen.append(Contender(f"stile:{number}", "pthread", preload=Path(path).absolute()))
    chosen.append(MACHINE)
    for who in chosen:
        if who.missing():
            raise BenchError(f"{who.name} needs {who.missing()}: try `make bench-build`")
    return chosen


def is_installed(workload: Workload) -> bool:
    missing = PROGRAMS[workload.kernel].missing() if workload.kernel in PROGRAMS else []
    if missing:
        print(f"{workload.name} is left out: no {' or '.join(missing)}", file=sys.stderr)
    return not missing


def show_progress(text: str) -> None:
    if sys.stderr.isatty():
        print(f"\r\033[K{text}", end="", file=sys.stderr, flush=True)


def run_jobs(
    jobs: list[Job], contenders: list[Contender], plan: Plan, detail: bool, csv: TextIO | None
) -> int:
    rows: Rows = {}
    columns: list[str] = []
    met = missed = failed = 0
    print(table.LEGEND)
    for number, (suite, workload, condition) in enumerate(jobs):
        if number == 0 or suite != jobs[number - 1][0]:
            workloads = [w for s, w, _ in jobs if s == suite]
            present = {who.name for w in workloads for who, _ in participants(w, contenders)}
            columns = [who.name for who in contenders if who.name in present]
            print(table.heading(columns), flush=True)

        def announce(text: str, place: int = number + 1) -> None:
            show_progress(f"[{place}/{len(jobs)}] {text}")

        row, failures = measure(workload, condition, contenders, plan, announce)
        show_progress("")
        for failure in failures:
            print(f"FAILED {failure}", file=sys.stderr)
        failed += len(failures)
        if not row.samples:
            continue
        rows[workload.name, condition] = row
        verdicts = workload.verdicts(row, rows)
        met += sum(verdict.met for verdict in verdicts)
        missed += sum(not verdict.met for verdict in verdicts)
        lines = table.details(row, columns, "" if detail else "stile:")
        print(table.summary(row, columns, verdicts), *lines, sep="\n", flush=True)
        if csv:
            write_csv(csv, row.samples)
    for condition in dict.fromkeys(condition for _, _, condition in jobs):
        for mean in MEANS:
            for result in mean.results(rows, condition):
                print(table.mean(result))
                met += result.met is True
                missed += result.met is False
    print(f"\nTargets: {met} met, {missed} missed. Failed runs: {failed}.")
    return 1 if failed else 0


def main() -> int:
    arguments = parse_arguments()
    usual = ["*"] if arguments.list else ["floor", "locks", "pools", "toolkit"]
    workloads = choose_workloads(arguments.workloads or usual)
    if arguments.list:
        for suite, workload in workloads:
            print(f"{suite:10}{workload.name:20}{workload.title}")
        return 0

    contenders = choose_contenders(arguments.contenders, arguments.preload)
    conditions = choose("condition", arguments.conditions, CONDITIONS)
    workloads = [(suite, workload) for suite, workload in workloads if is_installed(workload)]
    jobs = [
        (suite, workload, condition)
        for condition in conditions
        for suite, workload in workloads
        if (workload.contended or condition == "idle") and participants(workload, contenders)
    ]
    if not jobs:
        raise BenchError("none of these contenders runs these workloads under these conditions")
    plan = Plan(arguments.rounds, arguments.time, not arguments.no_waits, arguments.timeout)
    if not arguments.csv:
        return run_jobs(jobs, contenders, plan, arguments.detail, None)
    with open(arguments.csv, "w", encoding="utf-8") as csv:
        print(*COLUMNS, sep=",", file=csv)
        return run_jobs(jobs, contenders, plan, arguments.detail, csv)


if __name__ == "__main__":
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    try:
        sys.exit(main())
    except (BenchError, OSError) as error:
        sys.exit(f"bench/run: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
