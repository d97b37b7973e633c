"""What both commands owe the program that they run, and the user."""

import functools
import json
import os
import pathlib
import resource
import signal
import stat
import subprocess

from harness import HANG, SCENES, STILE, folder, main, stile, trace


def passes_input_output_and_status(mode):
    run = stile(mode, "sh", "-c", "cat; exit 7", input="kept\n")
    assert (run.returncode, run.stdout) == (7, "kept\n")


def passes_no_descriptor_or_blocked_signal(mode):
    for command in ["ls", "/proc/self/fd"], ["grep", "^Sig[BI]", "/proc/self/status"]:
        plain = subprocess.run(command, capture_output=True, text=True, input="")
        assert trace(mode, command).stdout == plain.stdout


def refuses_an_unwritable_output_before_starting(mode):
    here = folder()
    other = "--dot" if mode == "check" else "--html"
    (here / "old").write_text("precious")
    for first, bad in ("new", "absent/file"), ("old", "."), ("old", "old"), ("new", "-"):
        run = stile(mode, "--json", first, other, bad, "touch", "started", cwd=here)
        assert run.returncode == 125 and run.stderr.startswith("stile: "), run.stderr
        assert os.listdir(here) == ["old"] and (here / "old").read_text() == "precious"


def replaces_an_old_report(mode):
    path = folder() / "report"
    path.write_text("x" * 100_000)
    stile(mode, f"--json={path}", "true")
    assert json.loads(path.read_text())["command"] == ["true"]


def says_when_a_report_cannot_be_written(mode):
    run = stile(mode, "--json", "/dev/full", "true")
    assert run.returncode == 125 and "cannot write /dev/full: No space" in run.stderr


def explains_bad_usage(mode):
    for words, status, message in [([], 125, "no program"), (["--json"], 125, "needs a file"),
                                   (["--jsonl", "x"], 125, "unknown option '--jsonl'"),
                                   (["no-such-program"], 127, "no-such-program")]:
        run = stile(mode, *words)
        assert run.returncode == status and message in run.stderr, run.stderr
    assert stile(mode, "--help").stdout.startswith(f"Usage: stile {mode} ")


def keeps_the_recording_private_and_nameless(mode):
    here = folder()
    run = stile(mode, "cat", "/proc/self/maps", cwd=here, env={**os.environ, "TMPDIR": str(here)})
    shared = [line for line in run.stdout.splitlines() if " rw-s " in line]
    assert len(shared) == 1 and shared[0].endswith("/memfd:stile (deleted)")
    assert os.listdir(here) == []
    if os.access("/proc/self/map_files/" + os.listdir("/proc/self/map_files")[0], os.R_OK):
        script = "stat -L -c %a /proc/$$/map_files/$(grep memfd:stile /proc/$$/maps | cut -d' ' -f1)"
        assert int(stile(mode, "sh", "-c", script).stdout, 8) == stat.S_IRUSR | stat.S_IWUSR


def survives_a_scribbled_recording(mode):
    report = trace(mode, "scribbles_on_its_recording")
    assert report.status == 3 and report.notes, report.text


def runs_a_program_that_it_cannot_trace(mode):
    run = stile(mode, SCENES, "common_outer_lock",
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)))
    assert run.returncode == 0 and "cannot trace scenes: File too large" in run.stderr
    assert "nothing was recorded" in run.stderr


def does_not_wait_for_ever_for_what_is_left_running(mode):
    report = trace(mode, ["sh", "-c", f"sleep {2 * HANG} >&- 2>&- & echo $!"])
    os.kill(int(report.stdout), signal.SIGKILL)
    assert report.status == 0 and "1 process is still running" in report.notes[0]


def follows_many_processes(mode):
    loop = f"for i in $(seq 50); do '{SCENES}' common_outer_lock & done; wait"
    report = trace(mode, ["sh", "-c", loop])
    assert report.status == 0 and report.notes == []
    assert mode == "check" or len({row["process"]["pid"] for row in report.locks}) == 50


def program_outlives_stile(mode):
    script = f"echo $STILE_TRACE; read x; '{SCENES}' transfers; echo $?"
    with subprocess.Popen([STILE, mode, "sh", "-c", script],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as run:
        key = run.stdout.readline().split(":")[3]
        run.kill()
        run.wait()
        pathlib.Path(f"/tmp/.stile-{key}").unlink(missing_ok=True)
        assert run.communicate("\n", timeout=HANG)[0] == "0\n"


for behaviour in [passes_input_output_and_status, passes_no_descriptor_or_blocked_signal,
                  refuses_an_unwritable_output_before_starting, replaces_an_old_report,
                  says_when_a_report_cannot_be_written, explains_bad_usage,
                  keeps_the_recording_private_and_nameless, survives_a_scribbled_recording,
                  runs_a_program_that_it_cannot_trace, follows_many_processes,
                  does_not_wait_for_ever_for_what_is_left_running, program_outlives_stile]:
    for name in "check", "profile":
        globals()[f"test_{name}_{behaviour.__name__}"] = functools.partial(behaviour, name)

main(globals())
