"""Shakes every planted bug, its mended twin and some real programs, and prints the figures.

Arguments pick the rows whose names contain one of them. SEEDS says how often each bug is hunted,
and RUNS_EACH how long its twin is shaken; a real program gets a fifth of that.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import time

from harness import BUILD, SOURCE, STILE, folder

BUGS = BUILD / "tests/shake/bugs"
NAMES = """check_then_act among_heavy_locking lost_wake_up use_before_init lock_order
    spurious_wake_up wrong_waiter two_pauses behind_pipe_and_sleep early_post use_after_exit
    rwlock_upgrade futex_wake_too_soon last_iteration across_fork cxx_cache
    native_check_then_act endless_polling strict_alternation rust""".split()
SEEDS = int(os.environ.get("SEEDS", "3"))
RUNS = int(os.environ.get("RUNS_EACH", "200"))
PLAIN_RUNS = 100
scratch = folder()
misses = []


def run(*words, timeout=None):
    try:
        return subprocess.run(words, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
                              stderr=subprocess.DEVNULL, cwd=scratch, timeout=timeout).returncode
    except subprocess.TimeoutExpired:
        return None


def shake(command, *options):
    path = scratch / "report.json"
    status = run(STILE, "shake", "--json", path, *map(str, options), "--", *command)
    assert status in (0, 66), (command, status)
    return json.loads(path.read_text())


def expect(holds, miss):
    if not holds:
        misses.append(miss)


def picked(name):
    return any(word in name for word in sys.argv[1:] or [""])


def command_for(name):
    if name != "rust":
        return [BUGS, name]
    subprocess.run(["rustc", "-g", "-o", scratch / "bug", SOURCE.parent / "shake/bug.rs"], check=True)
    return [scratch / "bug"]


def hunt(name):
    """Prints a row, and returns the run at which each seed found the bug."""
    command, plan = command_for(name), scratch / "plan.json"
    plain = sum(run(*command, timeout=2) != 0 for _ in range(PLAIN_RUNS))
    limit = ["--timeout", 1] if name == "endless_polling" else []
    found, pauses, replays = [], [], []
    for seed in range(1, SEEDS + 1):
        report = shake(command, "--seed", seed, "--save", plan, *limit)
        expect(report["failure"], f"{name}: seed {seed} found nothing")
        found.append(report["runs"])
        if report["failure"]:
            pauses.append(len(report["pauses"]))
            replays.append(sum(run(STILE, "shake", "--replay", plan, "--", *command) == 66
                               for _ in range(10)))
    twin = shake([*command, "mended"], "--runs", RUNS)
    expect(plain <= PLAIN_RUNS // 20, f"{name} is not rare")
    expect(all(count >= 9 for count in replays), f"{name} replays badly")
    expect(not twin["failure"], f"{name}: its twin failed with seed {twin['seed']}")
    cells = [" ".join(map(str, cell)) for cell in (found, pauses, replays)]
    print(f"{name:24}{plain:<11}{cells[0]:14}{cells[1]:10}{cells[2]:14}"
          f"{'FAILED' if twin['failure'] else 'clean'}", flush=True)
    return found


def seconds(*words):
    start = time.monotonic()
    assert run(*words) == 0, words
    return time.monotonic() - start


def shake_program(name, command, runs):
    """Plain and shaken runs take turns. The unshaken first run of each batch is left out."""
    batch, plain, shaken = 5, [], []
    for _ in range(max(1, runs // batch)):
        plain.append(seconds(*command))
        report = shake(command, "--runs", batch + 1)
        expect(not report["failure"], f"{name} failed with seed {report['seed']}")
        shaken += report["durations_ns"][1:]
    ratios = [ns / 1e9 / statistics.median(plain) for ns in shaken]
    print(f"{name:14}{len(shaken):<6}{report['sites']:<7}{statistics.median(plain):<9.2f}"
          f"{statistics.median(ratios):<8.2f}{max(ratios):.2f}", flush=True)
    expect(name != "db_bench" or statistics.median(ratios) <= 2, "db_bench is too slow")


def main():
    names = [name for name in NAMES if picked(name)]
    if "rust" in names and not shutil.which("rustc"):
        names.remove("rust")
        misses.append("rustc is missing")
    if names:
        print(f"{'bug':24}{f'plain/{PLAIN_RUNS}':11}{'found at run':14}{'pauses':10}{'replays/10':14}twin")
        found = [runs for name in names for runs in hunt(name)]
        print(f"runs to find a bug: median {statistics.median(found)}, most {max(found)}\n")
        expect(statistics.median(found) <= 10, "the median is over 10 runs")

    data = scratch / "data"
    data.write_text("".join(f"{n * n % 1000003}\n" for n in range(400000)))
    programs = {
        "pigz": ["pigz", "-p4", "-c", data],
        "xz": ["xz", "-T4", "-1", "--block-size=256k", "-c", data],
        "db_bench": ["db_bench", "--benchmarks=fillrandom,readrandom", "--num=20000", "--threads=4",
                     f"--db={scratch}/db"],
        "python-queue": ["/usr/bin/python3", "-m", "test", "test_queue"],
    }
    programs = {name: command for name, command in programs.items() if picked(name)}
    if programs:
        print(f"{'program':14}{'runs':6}{'sites':7}{'plain s':9}shaken/plain: median, most")
    for name, command in programs.items():
        shake_program(name, command, RUNS // 5)
    for miss in misses:
        print("FAIL:", miss)
    sys.exit(bool(misses))


main()
