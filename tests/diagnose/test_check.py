"""What `stile check` finds, what it leaves alone, and how it says so."""

import functools
import json
import os
import re
import shutil
import signal
import subprocess

from harness import (BUILD, HANG, SCENES, STILE, Skip, folder, functions, line_of, main, started,
                     stile, trace)

# For each scene: the kind of its one finding, and words that its report must have.
FAULTS = {
    "two_mutexes": ("deadlock", r'"alice" \(\d+\) holds mutex apple and waits for mutex banana, '
                                r'held by "bob"'),
    "two_mutexes_beside_a_busy_thread": ("deadlock", "holds mutex banana and waits for mutex apple"),
    "two_mutexes_after_near_misses": ("deadlock", "1 finding; the program was ended"),
    "two_mutexes_in_a_child": ("deadlock", "waits for mutex banana"),
    "two_mutexes_in_a_child_made_without_handlers": ("deadlock", "waits for mutex banana"),
    "two_inheriting_mutexes": ("deadlock", "waits for mutex apple"),
    "mutex_on_the_heap": ("deadlock", "#1 is the mutex first used in mutex_on_the_heap at "
                                      f"deadlocks.c:{line_of('deadlocks.c', 'first use')}"),
    "reader_and_writer": ("deadlock", "holds rwlock atlas for reading and waits for mutex apple"),
    "reader_behind_a_preferred_writer": ("deadlock", 'atlas for reading, behind "writer"'),
    "join_while_holding": ("deadlock", 'holds mutex apple and waits to join "worker"'),
    "c11_join_while_holding": ("deadlock", "holds mutex c11_mutex and waits to join"),
    "woken_waiter_needs_its_mutex": ("deadlock", "holds mutex apple and waits for mutex banana"),
    "native_join_while_holding": ("deadlock", r'waits to join "worker"(.*\n)+  and waits in\n'
                                              " +native_join_while_holding at"),
    "once_while_holding": ("deadlock", 'apple and waits for once-flag setup, held by "first"'),
    "native_once_while_holding": ("deadlock", "holds once-flag native_setup and waits for mutex"),
    "once_within_itself": ("relock", "waits for once-flag setup, held by itself"),
    "native_locks": ("deadlock", "holds mutex native_mutex and waits for rwlock native_rwlock"),
    "cxx_deadlock": ("deadlock", "holds mutex bank::ledger and waits for rwlock bank::rates"),
    "relock": ("relock", "holds mutex apple and waits for mutex apple, held by itself"),
    "upgrade": ("relock", "atlas for reading and waits for rwlock atlas for writing"),
    "spin_relock": ("relock", "waits for spinlock top"),
    "holder_exits": ("abandoned", r'"quitter" \(\d+\) exited while it held mutex apple'),
    "inherited_lock_is_wanted_by_a_later_thread": ("inherited", '(?s)"logger".*called fork in'),
    "read_lock_inherited_across_fork": ("inherited", r"atlas for reading at the fork.\n.*\n +read_atlas"),
    "nested_monitor": ("hang", "holds mutex apple and waits on condvar ripe"),
    "nested_monitor_with_a_handler": ("hang", 'waits for mutex apple, held by "sleeper"'),
    "nested_monitor_in_a_child_made_without_handlers": ("hang", "waits for mutex apple"),
    "lost_wake_up": ("hang", "waits on condvar ripe"),
    "native_lost_wake_up": ("hang", "waits on condvar native_cond"),
    "two_semaphores": ("hang", "holds semaphore fork_token and waits for semaphore knife_token"),
    "two_semaphores_with_a_handler": ("hang", 'semaphore fork_token, held by "alice"'),
    "channel_and_parking": ("hang", r"(?s)(?=.*waits on permit #)(?=.*waits on channel #\d.\n"
                                    r"  It waits in\n +channel_and_parking at)"),
    "barrier_one_short": ("hang", "waits on barrier gate"),
    "opposite_orders": ("lock-order", r'"bob" \(\d+\) held mutex banana and then took mutex apple'),
    "opposite_orders_then_killed": ("lock-order", "held mutex apple and then took mutex banana"),
    "opposite_orders_in_many_children": ("lock-order", "1 finding"),
    "opposite_orders_after_a_million_locks": ("lock-order", "held mutex apple"),
    "opposite_orders_around_short_lived_locks": ("lock-order", "held mutex apple"),
    "opposite_orders_around_a_change_of_name": ("lock-order", r'"renamed" \(\d+\) held mutex banana'),
    "ring_of_500": ("lock-order", "did so with 499 more pairs(?s:.*)One thread made this whole cycle"),
    "transfers": ("lock-order", "#2 is the mutex first used in nest"),
    "outer_lock_only_read": ("lock-order", "held mutex apple"),
    "outer_lock_once_forgotten": ("lock-order", "held mutex apple"),
    "outer_lock_taken_by_a_try": ("lock-order", "held mutex apple"),
    "reading_one_while_writing_the_other": ("lock-order", "atlas for reading and then took"),
    "condvar_retakes_the_outer_lock": ("lock-order", "held mutex banana and then took mutex apple"),
    "first_locked_after_it_is_published": ("lock-order", "#1 and then took mutex apple"),
    "first_locked_by_another_thread": ("lock-order", r'"stranger" \(\d+\) held mutex #1'),
    "first_locked_after_a_thread_is_given_it": ("lock-order", r'"visitor" \(\d+\) held mutex apple'),
    "locked_again_after_it_is_published": ("lock-order", "One thread made this whole cycle of 2"),
    "different_outer_gmutexes": ("lock-order", "held mutex apple"),
    "gmutex_and_mutex": ("deadlock", "holds mutex g_outer and waits for mutex apple"),
    "native_opposite_orders": ("lock-order", "held spinlock spin and then took mutex mutex"),
}

LOOKALIKES = """
    common_outer_lock several_outer_locks transfers_under_an_outer_lock
    try_lock_backwards timed_lock_backwards cxx_scoped_lock read_locks_only
    memory_reused_without_destroy memory_reused_by_robust_mutexes memory_reused_by_native_locks
    mutex_released_by_another_thread order_after_a_release_by_another_thread
    recursive_and_checked_relocks robust_holder_exits slow_holder
    idle_pool idle_with_a_deadline idle_until_a_signal waits_for_a_handler_to_post
    waits_for_another_process fork_while_holding cancelled_waits cxx_unwinding
    ten_thousand_waiters leader_and_follower_wait_for_a_tick leader_and_follower_wait_to_be_stopped
    slow_once_after_an_abandoned_one holder_parks_and_waits_on_a_channel
    locked_before_it_is_published initialised_and_locked_before_it_is_published common_outer_gmutex
    aligned_and_locked_before_it_is_published gmutex_without_glib forker_releases_its_read_lock_late
""".split()


def finds(command, kind, words):
    report = trace("check", command)
    assert report.status == 66 and report.notes == [], report.text
    assert [finding["kind"] for finding in report.findings] == [kind], report.text
    assert re.search(words, report.text), report.text
    assert not os.path.exists(f"/proc/{report.findings[0]['process']['pid']}")
    return report


def stays_quiet(scene):
    report = trace("check", scene, "--stall=0")  # A slow machine may make any wait long.
    assert (report.status, report.text) == (0, "stile: no deadlock found\n"), report.text


for name, expected in FAULTS.items():
    globals()[f"test_finds_{name}"] = functools.partial(finds, name, *expected)
for name in LOOKALIKES:
    globals()[f"test_stays_quiet_on_{name}"] = functools.partial(stays_quiet, name)


def thread_called(name, report):
    return next(thread for thread in report.findings[0]["threads"] if thread["name"] == name)


def place(frame):
    return frame["function"], os.path.basename(frame["file"]), frame["line"]


def test_stacks_are_right_without_frame_pointers():
    report = trace("check", "two_mutexes")
    alice = thread_called("alice", report)
    for use, comment in (alice["holds"][0], "cross: mine"), (alice["waits"], "cross: theirs"):
        assert place(use["stack"][0]) == ("cross", "scene.c", line_of("scene.c", comment))
        assert functions(use["stack"])[1:3] == ["apple_then_banana", "act"], use
    assert f"    cross at scene.c:{line_of('scene.c', 'cross: theirs')}\n" in report.text
    assert (report.format, report.version) == ("stile-check", 1)


def test_stacks_are_right_after_alloca():
    for thread in trace("check", "frames_of_changing_size").findings[0]["threads"]:
        size = "large" if thread["holds"][0]["lock"]["name"] == "apple" else "small"
        for use in thread["holds"][0], thread["waits"]:
            assert functions(use["stack"])[:3] == ["nest", "nest_below", f"with_a_{size}_frame"]


def test_cxx_names_are_demangled_and_wrappers_skipped():
    line = line_of("cxx.cc", "audit: ledger")
    finds("cxx_deadlock", "deadlock", rf"It took bank::ledger in\n +bank::audit at cxx.cc:{line}\n")


def test_native_locks_are_seen_in_the_shared_and_the_static_library():
    programs = [SCENES, BUILD / "tests/diagnose/scenes-static"]
    line = line_of("deadlocks.c", "native: mine")
    for program in programs:
        finds([program, "native_locks"], "deadlock",
              f"It took native_mutex in\n +native_mutex_then_rwlock at deadlocks.c:{line}\n")


def test_stripped_program_gets_module_and_offset():
    program = folder() / "bare"
    subprocess.run(["strip", "-o", program, SCENES], check=True)
    report = finds([program, "two_mutexes"], "deadlock", r"in\n +bare\+0x[0-9a-f]+\n")
    offset = thread_called("alice", report)["waits"]["stack"][0]["offset"]
    answer = subprocess.check_output(["addr2line", "-e", SCENES, offset], text=True)
    assert f"scene.c:{line_of('scene.c', 'cross: theirs')}" in answer


def test_follows_exec_and_ends_the_whole_program():
    report = finds(["sh", "-c", f"env '{SCENES}' two_mutexes; echo survived"], "deadlock", "apple")
    assert report.stdout == ""


def test_sees_through_stile_run():
    finds([STILE, "run", SCENES, "opposite_orders"], "lock-order", "nest at scene.c")


def test_separate_inversions_are_each_reported():
    assert len(trace("check", "two_separate_inversions").findings) == 2


def test_keep_leaves_the_program_and_prints_its_pid():
    with (folder() / "stderr").open("w+") as log:
        status = subprocess.call([STILE, "check", "--keep", SCENES, "two_mutexes"], stderr=log)
        log.seek(0)
        pid = int(re.search(r"pid (\d+) is left", log.read())[1])
    threads = os.listdir(f"/proc/{pid}/task")
    os.kill(pid, signal.SIGKILL)
    assert status == 66 and len(threads) == 3


def test_wait_all_follows_a_daemon():
    assert trace("check", "two_mutexes_in_a_daemon", "--wait-all").status == 66


def test_past_a_limit_the_program_goes_on_and_the_report_says_so():
    for scene, words in [("too_many_locks", "live locks"), ("too_many_holds", "held by one thread"),
                         ("too_many_threads", "live threads")]:
        report = trace("check", scene)
        assert report.exit_status == 0 and len(report.findings) == 1, report.text
        assert words in report.notes[0] and report.notes[0] in report.text


def test_dot_draws_the_cycle():
    path = folder() / "cycle.dot"
    for scene, arrows in ("opposite_orders", 2), ("two_mutexes", 4), ("join_while_holding", 3):
        trace("check", scene, "--dot", path)
        edges = re.findall(r"(\w+) -> (\w+)", path.read_text())
        assert len(edges) == arrows and {a for a, _ in edges} == {b for _, b in edges}


def test_graphviz_accepts_the_drawing():
    if not shutil.which("dot"):
        raise Skip("Graphviz is missing")
    here = folder()
    program = shutil.copy(SCENES, here / 'a"b\\&lt;')
    trace("check", [program, "cxx_deadlock"], "--dot", here / "cycle.dot")
    picture = subprocess.check_output(["dot", "-Tsvg", here / "cycle.dot"], text=True)
    assert "mutex bank::ledger" in picture and "a&quot;b\\&amp;lt;" in picture


def test_inherited_lock_names_the_fork_and_the_holder():
    finds("lock_inherited_across_fork", "inherited",
          rf"It took apple in\n +hold_apple_across_the_fork at hangs.c:{line_of('hangs.c', 'held at')}"
          rf"(?s:.*)called fork in\n +lock_inherited\w+ at hangs.c:{line_of('hangs.c', '/* the fork')}")


def interrupted(scene, send, cue, *options):
    """Stops stile once it has printed `cue`."""
    path = folder() / "report.json"
    with started([STILE, "check", "--json", path, *options, SCENES, scene], stderr=subprocess.PIPE,
                 text=True) as run:
        text = ""
        while cue not in text:
            line = run.stderr.readline()
            assert line, text
            text += line
        send(run)
        text += run.communicate(timeout=HANG)[1]
    return run.returncode, text, json.loads(path.read_text())


def test_interruption_shows_who_waited_for_how_long_and_behind_whom():
    # Ctrl-C reaches the program too, and ends it before stile can look again.
    for number, send in [(signal.SIGTERM, lambda run: run.terminate()),
                         (signal.SIGINT, lambda run: os.killpg(run.pid, signal.SIGINT))]:
        status, text, report = interrupted("holder_polls", send, "The cause is", "--stall", "0.8")
        assert status in (128 + number, -number) and report["signal"] == number, text
        assert re.search(r'(?s)interrupted.*holds mutex apple and sleeps in epoll_wait.*'
                         r'run_event_loop.*held by "loop" \(\d+\), and has for \d', text), text
        assert report["interrupted"]["verdict"] == "stall" and "no deadlock found" not in text


def test_no_all_clear_when_a_time_limit_ends_a_wait():
    for scene in ("holder_polls", "lost_wake_up_beside_a_ticker", "lost_wake_up_with_a_handler",
                  "nested_monitor_with_a_handler_and_an_idle_pool"):
        run = subprocess.run(["timeout", "4", STILE, "check", SCENES, scene], text=True,
                             stdin=subprocess.DEVNULL, capture_output=True)
        assert "interrupted" in run.stderr and "no deadlock found" not in run.stderr, run.stderr


def test_no_all_clear_when_the_time_limit_is_part_of_the_command():
    for scene in "holder_polls", "lost_wake_up_beside_a_ticker":
        report = trace("check", ["timeout", "4", SCENES, scene])
        assert report.status == 124 and "no deadlock found" not in report.text, report.text


def test_stall_is_reported_once_and_the_program_goes_on():
    with started([STILE, "check", "--stall=0.3", SCENES, "holder_reads_its_input"], text=True,
                 stdin=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        text = run.stderr.readline() + run.stderr.readline()
        assert "stall in scenes" in text, text
        run.stdin.close()
        text += run.stderr.read()
        assert run.wait(HANG) == 7 and text.count("stile: stall") == 1, text
    assert "It took apple in" in text and text.endswith("1 stall; no deadlock was proved\n"), text
    assert "--stall needs a number" in stile("check", "--stall", "soon", "true").stderr


def test_follows_into_new_namespaces():
    for prefix in ["unshare", "--net", "--pid", "--fork"], ["unshare", "-Urnpf", "--mount-proc"]:
        if subprocess.run([*prefix, "true"], capture_output=True).returncode != 0:
            raise Skip("namespaces are not allowed")
        finds([*prefix, SCENES, "opposite_orders"], "lock-order", "held mutex apple")
        finds([*prefix, SCENES, "join_while_holding"], "deadlock", "It took apple in")
        finds([*prefix, SCENES, "shared_mutexes_across_processes"], "deadlock",
              "holds mutex #2 and waits for mutex #1")


def test_proc_of_another_pid_namespace_is_not_believed():
    prefix = ["unshare", "-Urpf", "--mount-proc", "unshare", "-pf"]
    if subprocess.run([*prefix, "true"], capture_output=True).returncode != 0:
        raise Skip("namespaces are not allowed")
    for words, status in (["check", SCENES, "opposite_orders"], 66), (["why", "2"], 125):
        run = subprocess.run([*prefix, STILE, *words], capture_output=True, text=True, timeout=HANG)
        assert run.returncode == status and "/proc is not mounted" in run.stderr, run.stderr


def test_says_what_it_could_not_trace():
    for command, words in [(["env", "-i", SCENES, "opposite_orders"], "started scenes, which"),
                           (["sh", "-c", "/sbin/ldconfig --version"], "started ldconfig, which"),
                           ([SCENES, "shell_loses_the_environment"], "started sh, which"),
                           ([SCENES, "each_exec_loses_the_environment"], "descriptor and 2 more"),
                           ([SCENES, "child_cannot_reach_stile"], "forked 2 processes that could not")]:
        report = trace("check", command)
        assert report.status == 0 and report.notes, report.text
        assert words in report.notes[0] and report.notes[0] in report.text


def test_finds_a_hang_in_a_process_that_it_could_not_trace():
    report = trace("check", ["env", "-i", SCENES, "two_mutexes"])
    assert report.status == 66 and "waits for mutex banana" in report.text, report.text


def test_tracer_needs_only_libc():
    needed = subprocess.check_output(["objdump", "-p", BUILD / "lib/.libs/libstile-trace.so"], text=True)
    assert "libc.so" in needed and "libgcc_s" not in needed


def test_written_suppressions_hide_old_findings_only():
    path = folder() / "known"
    for scene in "opposite_orders", "transfers", "cxx_static_guard":
        report = trace("check", scene, "--write-suppressions", path)
        assert report.status == 66 and f"finding:{report.findings[0]['signature']}\n" in path.read_text()
        if report.findings[0]["kind"] == "lock-order":
            again = trace("check", scene, "--suppress", path, "--write-suppressions", path)
            assert (again.status, again.suppressed, again.notes) == (0, 1, []), again.text
            assert report.findings[0]["signature"] in path.read_text()
    trace("check", "opposite_orders", "--write-suppressions", path)
    report = trace("check", "two_separate_inversions", "--suppress", path)
    assert (report.status, len(report.findings), report.suppressed) == (66, 1, 1), report.text


def test_suppression_that_matched_nothing_is_noted():
    run = suppressing(b"lock:apple\n\nfunction:gone\nlock:banana")
    assert run.returncode == 0 and run.stderr.count("matched nothing") == 1, run.stderr
    assert "patterns:3: 'function:gone' matched nothing" in run.stderr


def suppressing(content, scene="opposite_orders"):
    path = folder() / "patterns"
    path.write_bytes(content)
    return stile("check", "--suppress", path, "--", SCENES, scene)


def test_each_field_suppresses_only_what_it_matches():
    for field, hit, miss in [("lock", "ban*", "cherry"), ("function", "nest", "nes"),
                             ("file", "diagnose/scene.c", "ene.c"), ("module", "scenes", "libz*"),
                             ("thread", "*ob", "carol")]:
        run = suppressing(f"{field}:{hit}".encode())
        assert (run.returncode, run.stderr) == (0, "stile: no deadlock found (1 suppressed)\n")
        assert suppressing(f"{field}:{miss}".encode()).returncode == 66, field


def test_suppression_leaves_other_findings():
    run = suppressing(b"lock:banana", "two_separate_inversions")
    assert run.returncode == 66 and "cherry" in run.stderr and "banana" not in run.stderr


def test_suppression_file_may_come_from_any_editor():
    text = "# known\n\n \t\n  Lock : apple  # see the design\n"
    for content in [text.replace("\n", "\r\n").encode("utf-8-sig"), text.encode("utf-16"),
                    text.replace("\n", "\r").encode(), b"\xef\xbb\xbflock:apple"]:
        assert suppressing(content).returncode == 0, content


def test_bad_suppression_is_named_by_its_line():
    for line, words in [(b"apple", "expected FIELD:PATTERN"), (b"lok:a", "unknown field 'lok'"),
                        (b"lock: ", "no pattern"), (b"lock:caf\xe9", "this is not text")]:
        run = suppressing(b"# fine\r\n\r\n" + line + b"\r\nlock:a\r\n", "relock")
        assert run.returncode == 125 and f"patterns:3: {words}" in run.stderr, run.stderr
    assert "limit is 1 MiB" in stile("check", "--suppress", "/dev/zero", "true").stderr
    assert "cannot read /absent" in stile("check", "--suppress", "/absent", "true").stderr


main(globals())
