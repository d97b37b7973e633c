"""stile shake. A bug that one run in ten shows gets thousands, so no test rests on a seed's luck."""

import functools
import json
import os
import pathlib
import pty
import re
import shlex
import shutil
import signal
import subprocess
import threading
import types

from harness import BUILD, HANG, STILE, Skip, folder, functions, line_of, main, stile

BUGS = BUILD / "tests/shake/bugs"
PLENTY = ("--runs", "5000")
once = threading.Lock()


def shake(command, *options, **settings):
    """`command` is a scene's name or a list of words."""
    place = folder()
    words = [BUGS, *command.split()] if isinstance(command, str) else command
    run = stile("shake", "--json", place / "report.json", *options, "--", *words, cwd=place,
                **settings)
    assert (place / "report.json").exists(), run.stderr
    return types.SimpleNamespace(status=run.returncode, text=run.stderr, stdout=run.stdout,
                                 place=place, **json.loads((place / "report.json").read_text()))


def hunt(command, *options):
    report = shake(command, *PLENTY, "--save", "plan", *options)
    assert report.status == 66, report.text
    return report


@functools.cache
def hunt_once(scene):
    return hunt(scene)


def spurious():
    """A bug that timing plays no part in, and so a plan that always fails."""
    with once:
        return hunt_once("spurious_time_out")


def line(comment):
    return line_of("../shake/bugs.c", comment)


def is_alive(pid):
    return pathlib.Path(f"/proc/{pid}").exists()


def test_explains_a_check_then_act():
    report = hunt("check_then_act")
    assert report.failure == {"kind": "signal", "signal": signal.SIGABRT}
    window = line("the window opens"), line("the window closes")
    pause = next(pause for pause in report.pauses if pause["stack"][0].get("line") in window)
    assert pause["object"] == {"name": "lock", "kind": "mutex"}
    calls = [call for pause in report.pauses for call in pause["meanwhile"] if call["same_object"]]
    assert {"lock", "unlock"} & {call["operation"] for call in calls}, report.text
    assert {call["thread"]["routine"] for call in calls} <= {"pay_rent", "pay_bills"}
    assert "balance -30" in report.output and not report.stdout
    for words in ("was killed by SIGABRT.", "withdraw at bugs.c:", "Meanwhile:",
                  "    balance -30\n", f"to repeat it: stile shake --replay plan -- {BUGS}"):
        assert words in report.text, report.text


def test_finds_a_bug_that_needs_two_pauses():
    report = hunt("two_pauses")
    assert "read_twice" in [pause["thread"]["routine"] for pause in report.pauses], report.text


def test_makes_threads_alternate_on_one_lock_of_a_busy_program():
    assert "matches < 3" in hunt("busy_alternation").text


def test_turns_a_lock_order_into_a_deadlock():
    report = hunt("lock_order")
    assert report.failure["findings"][0]["kind"] == "deadlock"
    assert "waiting for each other" in report.text
    assert not is_alive(report.failure["findings"][0]["process"]["pid"])


def test_keeps_a_replay_that_hangs():
    place = shake(["false"], "--save", "plan").place
    with (place / "log").open("w") as file:
        status = subprocess.call([STILE, "shake", "--replay", place / "plan", "--keep", "--timeout",
                                  "0.1", "sleep", "1000"], stdout=file, stderr=file, timeout=HANG)
    os.kill(int(re.search(r"gdb -p (\d+)", (place / "log").read_text())[1]), signal.SIGKILL)
    assert status == 66


def test_shrinks_to_one_spurious_wake_up():
    report = spurious()
    (pause,) = report.pauses
    assert (pause["step"], pause["stack"][0]["line"]) == ("spurious", line("the trusting wait"))
    assert report.unshaken["failures"] == 0 < report.reproduced["failures"]


def test_chooses_the_waiter():
    steps = [pause["step"] for pause in hunt(["env", "STILE_SPIN=0", BUGS, "wrong_waiter"], "--jobs", "2").pauses]
    assert "chosen" in steps, steps


def test_shakes_the_native_library():
    assert "seat_lock in\n" in hunt("native_check_then_act").text


def test_shakes_raw_futex_calls():
    report = hunt("futex_wake_too_soon")
    assert "was paused after it signalled futex flag" in report.text, report.text


def test_pauses_at_exit():
    report = hunt("use_after_exit")
    assert any(pause["thread"]["routine"] == "main" and not pause["resumed"]
               for pause in report.pauses), report.text


def test_follows_fork_and_exec():
    report = hunt(["sh", "-c", f"{shlex.quote(str(BUGS))} across_fork || exit 3"])
    assert report.failure == {"kind": "status", "exit_status": 3}
    assert "across_fork" in functions(report.pauses[-1]["stack"]), report.text


def test_earlier_programs_of_a_test_suite_leave_later_ones_their_pauses():
    """Each is paused through its 60 ms sleep, so together they would spend one budget."""
    plan = hunt("behind_pipe_and_sleep").place / "plan"
    copies = [shutil.copy(BUGS, folder()) for _ in range(10)]
    script = 'for test; do "$test" behind_pipe_and_sleep mended; done'
    report = shake(["sh", "-c", script, "sh", *copies], "--replay", plan)
    assert max(pause["count"] for pause in report.pauses) >= len(copies), report.text


def test_explains_a_time_out():
    report = shake(["sleep", "1000"], "--timeout", "0.1")
    assert report.status == 66 and report.failure["explanation"]["verdict"] == "idle"
    assert "timed out after 100" in report.text, report.text


def test_correct_programs_pass():
    for scene in ("keeps_deadlines", "loses_no_signal", "survives_cancellation", "keeps_results",
                  "check_then_act mended", "wrong_waiter mended"):
        report = shake(scene, "--runs", "40", "--jobs", "2", "--timeout", str(HANG), "--save", "plan")
        assert (report.status, report.runs) == (0, 40) and report.pauses_taken > 0, report.text
        assert "no failure in 40 runs" in report.text and not (report.place / "plan").exists()


def test_pauses_are_bounded():
    """Without a budget, a pause at every turn of one of these loops would last for hours."""
    report = shake("among_heavy_locking mended", "--runs", "20", "--seed", "1", "--timeout", str(HANG))
    assert report.status == 0 and report.pauses_taken > 0, report.text


def test_says_that_it_fails_unshaken():
    report = shake(["sh", "-c", "echo 'it \033[31mbroke'; exit 4"])
    assert (report.status, report.runs, report.pauses) == (66, 1, [])
    assert "fails unshaken too" in report.text and "broke" in report.text
    assert "\033" not in report.text


def test_leaves_nothing_behind():
    report = shake(["sh", "-c", "setsid env -i sleep 1000 & echo $! >>pids; sleep 1000 & "
                    "echo $! >>pids"], "--runs", "1")
    pids = (report.place / "pids").read_text().split()
    assert report.status == 0 and len(pids) == 2 and not any(map(is_alive, pids))
    assert "nothing to shake" in report.text


def test_an_interrupt_ends_the_run():
    for number in signal.SIGTERM, signal.SIGKILL:
        fifo = folder() / "fifo"
        os.mkfifo(fifo)
        with subprocess.Popen([STILE, "shake", "sh", "-c", f"exec >{fifo}; echo; sleep 1000"],
                              stderr=subprocess.DEVNULL) as command, fifo.open() as pipe:
            pipe.readline()
            command.send_signal(number)
            assert command.wait(HANG) == -number and pipe.read() == ""


def test_every_run_reads_a_file_from_its_start():
    path = folder() / "input"
    path.write_text("word\n")
    with path.open() as file:
        assert shake(["grep", "-q", "word"], "--runs", "3", stdin=file, input=None).status == 0


def test_shows_progress_on_a_terminal():
    ours, theirs = pty.openpty()
    subprocess.run([STILE, "shake", "--runs", "2", "true"], stderr=theirs, check=True, timeout=HANG)
    text = b""
    while b"no failure" not in text:
        text += os.read(ours, 4096)
    assert b"shaking: 2 of 2 runs" in text


def test_replays_a_plan_on_a_moved_binary():
    report = spurious()
    copy = shutil.copy(BUGS, folder())
    replay = shake([copy, "spurious_time_out"], "--replay", report.place / "plan")
    assert replay.status == 66 and "Assertion" in replay.text and len(replay.pauses) == 1
    mended = shake("early_post mended", "--replay", report.place / "plan")
    assert mended.status == 0 and "did not fail, and took 0 of" in mended.text


def test_replays_in_gdb():
    if not shutil.which("gdb"):
        raise Skip("gdb is missing")
    run = stile("shake", "--replay", spurious().place / "plan", "--", "gdb", "-nx", "-batch",
                "-ex", "run", "--args", BUGS, "spurious_time_out")
    if "Operation not permitted" in run.stderr or "Function not implemented" in run.stderr:
        raise Skip("ptrace is not allowed")
    assert "took 1 of the plan's 1 pause" in run.stderr and "SIGABRT" in run.stdout, run


def test_refuses_a_plan_that_does_not_fit():
    def refusal(text, *command):
        path = folder() / "plan"
        path.write_bytes(text)
        run = stile("shake", "--replay", path, "--", *(command or [BUGS, "early_post", "mended"]))
        assert run.returncode in (0, 125), run.stderr
        return run.stderr if run.returncode else None

    plan = (spurious().place / "plan").read_bytes()
    assert refusal(b"\xef\xbb\xbf" + plan.replace(b"\n", b"\r\n")) is None
    assert "cut short" in refusal(plan[:-20])
    assert "checksum" in refusal(plan.replace(b'"visit": ', b'"visit": 2'))
    assert "pause 1 is malformed" in refusal(plan.replace(b'"visit": ', b'"visit": -1'))
    assert "version 2" in refusal(plan.replace(b'"version": 1', b'"version": 2'))
    assert "not a plan" in refusal(b"[]")
    assert "not UTF-8" in refusal(plan.decode().encode("utf-16"))
    assert "larger" in refusal(b" " * 2**21)
    assert "did not run" in refusal(plan, "true")

    changed = pathlib.Path(shutil.copy(BUGS, folder()))
    with changed.open("ab") as file:
        file.write(b"\0")
    assert "has changed" in refusal(plan, changed, "early_post")
    assert "has changed" in refusal(plan, "env", changed, "early_post")


def test_refuses_bad_options():
    for *options, words in (("--runs", "0", "--runs needs"), ("--seed", "x", "--seed needs"),
                            ("--jobs", "1000", "--jobs needs"), ("--timeout", "0", "--timeout needs"),
                            ("--keep", "needs --replay"), ("--replay=a", "--runs=1", "takes no"),
                            ("--replay", "/nonexistent", "No such file"),
                            ("--save", "/nonexistent/plan", "cannot write")):
        run = stile("shake", *options, "true")
        assert run.returncode == 125 and words in run.stderr, run.stderr
    run = stile("shake", "no-such-program")
    assert run.returncode == 127 and "no-such-program" in run.stderr


main(globals(), at_once=8)
