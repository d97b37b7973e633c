"""Whole programs, unmodified: those that do one job and end, and the table of them all."""

import gzip
import random
import shutil
import tempfile
from pathlib import Path

from contenders import Contender
from results import BenchError, Figures
from runtimes import RUNTIMES
from servers import SERVERS
from trial import Outcome, Program, Setup, Trial, number


def db_bench(trial: Trial) -> Outcome:
    options = ["--benchmarks=fillrandom", "--threads=4", f"--duration={trial.whole_seconds()}"]
    output, _, cpu = trial.run("db_bench", *options, f"--db={trial.folder}")
    return Outcome(number(r"(\d+) operations", output), number(r"([\d.]+) seconds", output), cpu)


def sysbench(trial: Trial, *test: str, per_event: int = 1) -> Outcome:
    output, _, cpu = trial.run("sysbench", *test, "--threads=8", "run")
    events = number(r"number of events: +(\d+)", output)
    return Outcome(events * per_event, number(r"total time: +([\d.]+)", output), cpu)


def sysbench_mutex(trial: Trial) -> Outcome:
    locks = 50000
    return sysbench(trial, "mutex", f"--mutex-locks={locks}", per_event=locks)


def sysbench_threads(trial: Trial) -> Outcome:
    return sysbench(trial, "threads", f"--time={trial.whole_seconds()}")


def words(count: int) -> list[bytes]:
    dice = random.Random(0)
    known = [bytes(dice.choices(b"etaoinshrdlu", k=dice.randint(2, 9))) for _ in range(2000)]
    return dice.choices(known, k=count)


def make_text(trial: Trial) -> None:
    (trial.folder / "text").write_bytes(b" ".join(words(100000)) * 48)


def pigz(trial: Trial) -> Outcome:
    """An operation is a megabyte."""
    text = (TEXT / "text").read_bytes()
    (trial.folder / "text").write_bytes(text)
    _, seconds, cpu = trial.run("pigz", "-p", "4", "text")
    if gzip.decompress((trial.folder / "text.gz").read_bytes()) != text:
        raise BenchError("pigz wrote something else")
    return Outcome(len(text) / 1e6, seconds, cpu)


FRAMES = 800
FFMPEG = ["ffmpeg", "-nostdin", "-loglevel", "error"]


def transcode(clip: Path) -> list[str]:
    """Decodes, filters and encodes, each on four threads, and prints a hash of the result."""
    encode = "-filter_threads 4 -vf hflip -c:v mpeg4 -threads 4 -f md5 -"
    return [*FFMPEG, "-threads", "4", "-i", str(clip), *encode.split()]


def make_clip(trial: Trial) -> None:
    source = f"-f lavfi -i testsrc2=size=320x240 -frames:v {FRAMES} -preset veryfast clip.mp4"
    trial.run_plain(*FFMPEG, *source.split())
    (trial.folder / "hash").write_text(trial.run_plain(*transcode(Path("clip.mp4"))))


def ffmpeg(trial: Trial) -> Outcome:
    """An operation is a frame."""
    output, seconds, cpu = trial.run(*transcode(CLIP / "clip.mp4"))
    if output != (CLIP / "hash").read_text():
        raise BenchError("ffmpeg wrote something else")
    return Outcome(FRAMES, seconds, cpu)


GIT = ["git", "--git-dir=repository"]


def make_repository(trial: Trial) -> None:
    """Each commit changes a few words in a few of the files."""
    commits, files, length = 600, 50, 1000
    dice, pool = random.Random(0), words(files * length)
    texts = [pool[n * length : (n + 1) * length] for n in range(files)]
    with open(trial.folder / "history", "wb") as history:
        for when in range(commits):
            history.write(b"commit refs/heads/main\ncommitter A <a@b> %d +0000\ndata 0\n" % when)
            for file in dice.sample(range(files), 4):
                for _ in range(10):
                    texts[file][dice.randrange(length)] = dice.choice(pool)
                text = b"\n".join(texts[file])
                history.write(b"M 644 inline %d\ndata %d\n%s\n" % (file, len(text), text))
    trial.run_plain(*GIT, "init", "--bare", "--template=", "--initial-branch=main")
    trial.run_plain("sh", "-c", f"{' '.join(GIT)} fast-import <history && rm history")


def git_repack(trial: Trial) -> Outcome:
    """An operation is an object."""

    def count_objects() -> float:
        return number(r"in-pack: (\d+)", trial.run_plain(*GIT, "count-objects", "-v"))

    shutil.copytree(REPOSITORY / "repository", trial.folder / "repository")
    objects = count_objects()
    _, seconds, cpu = trial.run(*GIT, "-c", "core.fsync=none", "repack", "-adfq", "--threads=4")
    (pack,) = trial.folder.glob("repository/objects/pack/*.pack")
    trial.run_plain(*GIT, "verify-pack", str(pack))
    if count_objects() != objects:
        raise BenchError("git lost an object")
    return Outcome(objects, seconds, cpu)


TEXT = Setup("pigz", make_text, [Path(__file__)])
CLIP = Setup("ffmpeg", make_clip, [Path(__file__)])
REPOSITORY = Setup("git", make_repository, [Path(__file__)])
PROGRAMS = {
    **RUNTIMES,
    **SERVERS,
    "db_bench": Program(db_bench, ["db_bench"]),
    "sysbench-mutex": Program(sysbench_mutex, ["sysbench"]),
    "sysbench-threads": Program(sysbench_threads, ["sysbench"]),
    "pigz": Program(pigz, ["pigz"], TEXT),
    "ffmpeg": Program(ffmpeg, ["ffmpeg"], CLIP),
    "git-repack": Program(git_repack, ["git"], REPOSITORY),
}


def run_program(
    name: str, settings: dict[str, int], who: Contender, seconds: float, timeout: float
) -> Figures:
    with tempfile.TemporaryDirectory(prefix="stile-bench-") as folder:
        trial = Trial(who.for_programs(), Path(folder), seconds, timeout, settings)
        try:
            operations, elapsed, cpu = PROGRAMS[name].run(trial)
        except OSError as error:
            raise BenchError(str(error)) from None
    return Figures(elapsed * 1e9 / operations, cpu * 1e9 / operations)
