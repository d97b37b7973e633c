"""Runs the test_ functions of a module side by side, since most of their time is standing still."""

import concurrent.futures
import contextlib
import json
import os
import pathlib
import re
import signal
import subprocess
import sys
import tempfile
import time
import traceback
import types

BUILD = pathlib.Path(os.environ["STILE_BUILD"])
SOURCE = pathlib.Path(os.environ["STILE_SOURCE"]) / "tests/diagnose"
STILE = BUILD / "tools/stile"
SCENES = BUILD / "tests/diagnose/scenes"
HANG = 300  # seconds

scratch = tempfile.TemporaryDirectory()


class Skip(Exception):
    pass


def folder():
    return pathlib.Path(tempfile.mkdtemp(dir=scratch.name))


def stile(*words, **settings):
    settings.setdefault("input", "")
    return subprocess.run([STILE, *words], capture_output=True, text=True, timeout=HANG, **settings)


def trace(mode, command, *options):
    """`command` is a scene's name or a list of words."""
    path = folder() / "report.json"
    words = [SCENES, command] if isinstance(command, str) else command
    run = stile(mode, "--json", path, *options, "--", *words)
    assert path.exists(), run.stderr
    report = json.loads(path.read_text())
    if report["exit_status"] == 77:
        raise Skip("the machine is too small, or lacks a library")
    return types.SimpleNamespace(status=run.returncode, text=run.stderr, stdout=run.stdout, **report)


@contextlib.contextmanager
def started(command, **settings):
    """The process and all that it starts are killed afterwards."""
    settings = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, **settings}
    with subprocess.Popen(command, start_new_session=True, **settings) as process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def sleeping_threads(pid):
    """Of a process and its descendants: the context switches of each, or None if it is awake."""
    switches = {}
    for task in pathlib.Path(f"/proc/{pid}/task").iterdir():
        status = (task / "status").read_text()
        if re.match(r"Name:\t(ticker|spinner)\n", status):
            switches[task.name] = "never still"
        else:
            asleep = re.search(r"State:\t[ST]", status)
            switches[task.name] = asleep and re.findall(r"ctxt_switches:\t(\d+)", status)
        for child in (task / "children").read_text().split():
            switches |= sleeping_threads(child)
    return switches


def await_standstill(pid, count):
    """Returns once there are so many threads, and they have all been asleep at the same time."""
    deadline, before = time.monotonic() + HANG, None
    while time.monotonic() < deadline:
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            now = sleeping_threads(pid)
            if now == before and len(now) == count and all(now.values()):
                return now
            before = now
        time.sleep(0.01)
    raise TimeoutError(f"{count} threads did not come to rest: {before}")


def line_of(file, comment):
    lines = (SOURCE / file).read_text().splitlines()
    return next(number for number, line in enumerate(lines, 1) if comment in line)


def functions(stack):
    return [frame.get("function", "") for frame in stack]


def attempt(name, test):
    try:
        test()
    except Skip as reason:
        return f"SKIP: {name}: {reason}"
    except Exception:
        return f"FAIL: {name}\n{traceback.format_exc()}"
    return f"PASS: {name}"


def main(names, at_once=12):
    """Arguments pick the tests whose names contain one of them."""
    # A shell starts a background job with SIGINT ignored, and the programs would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    tests = {name: test for name, test in names.items()
             if name.startswith("test_") and any(word in name for word in sys.argv[1:] or [""])}
    with concurrent.futures.ThreadPoolExecutor(at_once) as pool:
        results = list(pool.map(attempt, tests, tests.values()))
    print(*results, sep="\n")
    sys.exit(not results or any(result.startswith("FAIL") for result in results))
