"""What one sample of a whole program has to work with, and the set-up that samples share."""

import re
import resource
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from contenders import BUILD, PLAIN, Contender
from process import Process, execute, finish, started
from results import BenchError

PREPARED = BUILD / "bench/prepared"
SETUP_TIMEOUT = 300
SEEN_TO_LOAD: set[tuple[str, str]] = set()  # Of contenders and programs.


class Outcome(NamedTuple):
    operations: float
    seconds: float
    cpu_seconds: float


class Finished(NamedTuple):
    output: str
    seconds: float
    cpu_seconds: float


def number(pattern: str, output: str) -> float:
    found = re.search(pattern, output)
    if not found or not float(found[1]):
        raise BenchError(f"no figure for /{pattern}/ in: {output.strip()}")
    return float(found[1])


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


@dataclass
class Trial:
    who: Contender
    folder: Path  # Empty, and removed afterwards. Programs run in it.
    seconds: float
    timeout: float
    settings: dict[str, int] = field(default_factory=dict)

    def whole_seconds(self) -> int:
        """For programs that take no fraction."""
        return max(1, round(self.seconds))

    def launched(self, command: list[str]) -> list[str]:
        """The command as the contender runs it, once its library is seen to load there."""
        if (self.who.name, command[0]) not in SEEN_TO_LOAD:
            trace = [*self.who.launcher(), "env", "LD_TRACE_LOADED_OBJECTS=1", command[0]]
            loaded = execute(trace, self.who.environment, self.timeout, self.folder)
            if not any(self.who.expects(path) for path in re.findall(r"(/.*) \(0x", loaded)):
                raise BenchError(f"the library did not load into {command[0]}")
            SEEN_TO_LOAD.add((self.who.name, command[0]))
        return self.who.launcher() + command

    def run(self, *command: str, **variables: str) -> Finished:
        launched = self.launched(list(command))
        start, cpu = time.monotonic(), children_cpu()
        output = execute(launched, self.who.environment | variables, self.timeout, self.folder)
        return Finished(output, time.monotonic() - start, children_cpu() - cpu)

    def run_plain(self, *command: str) -> str:
        """On glibc, whoever the contender is: for clients, checks and set-up."""
        return execute(list(command), PLAIN.environment, self.timeout, self.folder)

    @contextmanager
    def start(self, *command: str, **variables: str) -> Iterator[Process]:
        environment = self.who.environment | variables
        with started(self.launched(list(command)), environment, self.folder) as process:
            yield process

    def await_server(self, server: Process, is_up: Callable[[], bool]) -> None:
        deadline = time.monotonic() + self.timeout
        while not is_up():
            if server.poll() is not None or time.monotonic() > deadline:
                raise BenchError(f"the server did not start: {finish(server, 1)}")
            time.sleep(0.01)


@dataclass
class Setup:
    """Files that make() leaves in its trial's folder. They are kept until a source changes."""

    name: str
    make: Callable[[Trial], object]
    sources: list[Path]

    def __truediv__(self, file: str) -> Path:
        return PREPARED / self.name / file

    def prepare(self) -> None:
        done = self / "done"
        if done.exists() and all(s.stat().st_mtime <= done.stat().st_mtime for s in self.sources):
            return
        PREPARED.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="stile-bench-") as folder:
            self.make(Trial(PLAIN, Path(folder), 0, SETUP_TIMEOUT))
            shutil.rmtree(done.parent, ignore_errors=True)
            shutil.copytree(folder, done.parent)
        done.touch()


class Program(NamedTuple):
    run: Callable[[Trial], Outcome]
    commands: list[str]
    setup: Setup | None = None
    library: str = ""  # As pkg-config names it.

    def missing(self) -> list[str]:
        path = PLAIN.environment["PATH"]
        absent = [name for name in self.commands if not shutil.which(name, path=path)]
        query = ["pkg-config", "--exists", self.library]
        if self.library and (not shutil.which(query[0]) or subprocess.run(query).returncode):
            absent.append(self.library)
        return absent
