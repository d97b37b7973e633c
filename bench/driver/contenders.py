"""Who competes, and how each is started."""

import os
import subprocess
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

BUILD = Path(os.environ.get("STILE_BUILD", ".")).absolute()
PRELOAD = BUILD / "lib/.libs/libstile-pthread.so"
COMMAND = BUILD / "tools/stile"


@cache
def kernels(program: Path) -> list[str]:
    return subprocess.run([program], capture_output=True, text=True, check=True).stdout.split()


@dataclass
class Contender:
    name: str
    adapter: str
    preload: Path | None = None
    subcommand: str = ""  # Of `stile`, with its options, to run under.
    optional: bool = False
    environment: dict[str, str] = field(init=False)

    def __post_init__(self) -> None:
        self.environment = {k: v for k, v in os.environ.items() if k != "LD_PRELOAD"}
        self.environment["PATH"] = os.environ.get("PATH", os.defpath) + ":/usr/sbin"
        if self.preload:
            self.environment["LD_PRELOAD"] = str(self.preload)

    def program(self) -> Path:
        return BUILD / f"bench/with-{self.adapter}"

    def launcher(self) -> list[str]:
        return [str(COMMAND), *self.subcommand.split(), "--"] if self.subcommand else []

    def for_programs(self) -> "Contender":
        """Whole programs get the preload as users give it to them."""
        return Contender("stile", "pthread", subcommand="run") if self.name == "stile" else self

    def missing(self) -> Path | None:
        """A file that it needs and that is not there."""
        needs = (self.program(), self.preload, COMMAND if self.subcommand else None)
        return next((path for path in needs if path and not path.exists()), None)

    def variants(self, kernel: str) -> list[str]:
        offered = (name.partition("/") for name in kernels(self.program()))
        return [variant for name, _, variant in offered if name == kernel]

    def expects(self, provider: str) -> bool:
        """Whether pthread_mutex_lock is meant to come from this file."""
        if self.preload:
            return self.preload.samefile(provider)
        return Path(provider).name.startswith("libstile" if self.subcommand else "libc.so")


MACHINE = Contender("machine", "machine")
PLAIN = Contender("glibc", "pthread")
CONTENDERS = [
    Contender("stile", "pthread", preload=PRELOAD),
    Contender("native", "stile"),
    Contender("check", "pthread", subcommand="check", optional=True),
    Contender("profile", "pthread", subcommand="profile", optional=True),
    Contender("trace", "pthread", subcommand="profile --trace /dev/null", optional=True),
    PLAIN,
    *(Contender(name, name) for name in ("nsync", "abseil", "tbb", "ck", "moodycamel")),
    *(Contender(name, name) for name in ("urcu", "urcu-inline")),
]
