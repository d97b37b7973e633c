"""What `stile profile` measures, whom it charges, and its files."""

import html.parser
import json
import os
import re
import signal
import subprocess
import sys

from harness import HANG, SCENES, STILE, folder, functions, line_of, main, trace

# Three threads wait for 100 ms each, at the least.
HOLD = 100_000_000
DELAY = 3 * HOLD


def row_called(name, rows):
    return next(row for row in rows if row["name"] == name)


def blames(scene, lock, holder, waiter):
    report = trace("profile", scene)
    row = report.locks[0]
    assert report.status == 0 and row["name"] == lock, report.text
    assert holder in functions(row["holders"][0]["stack"])[:3], report.text
    assert waiter not in functions(row["holders"][0]["stack"])
    assert DELAY <= row["holders"][0]["delay_ns"] <= row["wait_ns"], report.text
    assert waiter in functions(row["waiters"][0]["stack"])
    assert row["waiters"][0]["threads"] == ["<script>"]
    assert re.search(rf"held by\n.* {holder} at .*\n(.*\n)*  and they waited in\n.* {waiter} at ",
                     report.text), report.text
    return report


def test_delay_is_charged_to_the_holder_summed_over_the_waiters():
    report = blames("one_long_hold", "apple", "hog", "victim")
    row = report.locks[0]
    assert (row["acquisitions"], row["waits"], row["hold_sampled"]) == (4, 3, False)
    assert HOLD <= row["p99_wait_ns"] <= row["worst_wait_ns"] < row["wait_ns"]
    assert HOLD <= row["hold_ns"] <= report.duration_ns
    assert row_called("banana", report.locks)["waits"] == 0
    assert re.search(r" 4 +75% +[\d.]+ m?s +mutex apple", report.text) and "~" not in report.text
    assert (report.format, report.version) == ("stile-profile", 1)


def test_holder_of_a_hot_lock_is_found_and_sampling_is_admitted():
    report = blames("one_long_hold_of_a_hot_lock", "apple", "hog", "victim")
    assert report.locks[0]["acquisitions"] == 1_000_004 and report.locks[0]["hold_sampled"]
    assert re.search(r"~\d.*mutex apple", report.text) and "~ marks an estimate" in report.text


def test_estimated_hold_time_covers_a_long_hold():
    assert trace("profile", "one_long_hold_of_a_hot_lock").locks[0]["hold_ns"] >= HOLD


def test_unsampled_hold_is_charged_to_where_it_began():
    stack = trace("profile", "hot_lock_released_further_down").locks[0]["holders"][0]["stack"]
    assert functions(stack)[:2] == ["hot_lock_released_further_down", "main"], stack
    assert stack[0]["line"] == line_of("contention.c", "taken further up")
    stack = trace("profile", "one_long_hold_of_a_hot_native_lock").locks[0]["holders"][0]["stack"]
    assert functions(stack)[:3] == ["stile_mutex_lock", "one_long_native_hold",
                                    "one_long_hold_of_a_hot_native_lock"], stack


def test_brief_holds_are_charged_by_sample_and_a_long_one_in_full():
    row = trace("profile", "brief_holds_around_a_long_one").locks[0]
    hog = next(site for site in row["holders"] if functions(site["stack"])[0] == "hog")
    assert hog["delay_ns"] >= DELAY + HOLD and hog["times"] == 1, hog
    assert sum(site["times"] for site in row["holders"]) < row["acquisitions"] / 2


def test_last_reader_to_leave_is_charged():
    blames("one_long_read", "atlas", "one_long_read", "writer")


def test_native_lock_is_profiled():
    blames("one_long_native_hold", "native_mutex", "one_long_native_hold", "native_victim")


def test_child_has_rows_of_its_own():
    report = blames("one_long_hold_in_a_child", "apple", "hog", "victim")
    assert [row["acquisitions"] for row in report.locks if row["name"] == "apple"] == [4, 1]


def test_waiting_for_work_is_apart_from_contention():
    report = trace("profile", "waiting_for_work")
    for name, waiter in ("ripe", "consumer"), ("jobs", "job_taker"):
        row = row_called(name, report.waits)
        assert row["wait_ns"] >= DELAY and row["waits"] == 3
        assert functions(row["waiters"][0]["stack"])[0] == waiter
    assert not {"ripe", "jobs"} & {row["name"] for row in report.locks}
    assert row_called("apple", report.locks)["wait_ns"] < row_called("ripe", report.waits)["wait_ns"]
    assert re.search(r"Waiting for work.*\n(.*\n)+.*condvar ripe", report.text)


def test_acquisitions_are_counted_exactly():
    report = trace("profile", "counted_acquisitions")
    for name in "apple", "atlas":
        assert row_called(name, report.locks)["acquisitions"] == 300_000


def test_ten_thousand_threads_are_all_seen():
    report = trace("profile", "ten_thousand_waiters")
    assert report.notes == [] and row_called("cherry", report.locks)["acquisitions"] == 10_001


def test_library_is_not_mistaken_for_the_one_unloaded_from_its_place():
    here = folder()
    for name in "first", "other":
        source = f"""#include <pthread.h>
            pthread_mutex_t {name}_lock;
            int use(void) {{ return pthread_mutex_lock(&{name}_lock); }}
            int {name}(void) {{ return use() + 1; }}"""
        subprocess.run([*os.environ.get("CC", "cc").split(), "-shared", "-fPIC", "-xc", "-", "-o",
                        here / f"{name}.so"], input=source, text=True, check=True)
    script = f"""import ctypes, _ctypes
for name in ["first"] * 1100 + ["other"]:
    library = ctypes.CDLL(f"{here}/{{name}}.so")
    library[name]()
    _ctypes.dlclose(library._handle)"""
    report = trace("profile", [sys.executable, "-c", script])
    assert report.notes == []
    for name in "first", "other":
        assert functions(row_called(f"{name}_lock", report.locks)["first_used"])[:2] == ["use", name]


def test_short_lived_locks_share_a_row():
    rows = [row for row in trace("profile", "short_lived_locks").locks
            if "first used in short_lived_locks" in row["name"]]
    assert len(rows) == 1
    assert sum(row["count"] for row in rows) == sum(row["acquisitions"] for row in rows) == 100_000


def test_exceptions_and_cancellation_are_undisturbed():
    for scene in "cxx_unwinding", "cancelled_waits":
        assert trace("profile", scene).status == 0


def ended_by(send):
    path = folder() / "report.json"
    with subprocess.Popen([STILE, "profile", "--json", path, SCENES, "holding_for_ever"], text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True,
                          preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)) as run:
        send(run.pid, int(run.stdout.readline()))
        text = run.communicate(timeout=HANG)[1]
    row = json.loads(path.read_text())["locks"][0]
    assert "mutex apple" in text and "was ended by signal" in text, text
    assert row["holders"][0]["delay_ns"] >= DELAY and row["wait_ns"] >= DELAY
    assert functions(row["holders"][0]["stack"])[0] == "holding_for_ever"
    return run.returncode


def test_report_comes_after_ctrl_c():
    assert ended_by(lambda stile, _: os.killpg(stile, signal.SIGINT)) == -signal.SIGINT


def test_report_comes_after_stile_is_told_to_stop():
    assert ended_by(lambda stile, _: os.kill(stile, signal.SIGTERM)) == 128 + signal.SIGTERM


def test_report_comes_after_a_crash_or_sigkill():
    for number in signal.SIGSEGV, signal.SIGKILL:
        assert ended_by(lambda _, program: os.kill(program, number)) == 128 + number


def test_folded_stacks_are_the_holders_weighted_by_delay():
    path = folder() / "folded"
    report = trace("profile", "one_long_hold", "--folded", path)
    weights = {stack: int(weight) for stack, weight in
               (line.rsplit(" ", 1) for line in path.read_text().splitlines())}
    heaviest = max(weights, key=weights.get)
    assert heaviest.endswith(";main;one_long_hold;hog") and weights[heaviest] >= DELAY, weights
    assert abs(sum(weights.values()) - report.locks[0]["wait_ns"]) < HOLD / 10


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.texts = [], set(), []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.texts.append((self.tags[-1] if self.tags else "", data))


def test_page_is_self_contained_and_names_stay_text():
    here = folder()
    program = here / "<img src=x>"
    program.symlink_to(SCENES)
    trace("profile", [program, "cxx_long_hold"], "--html", here / "page.html")
    page = Page((here / "page.html").read_text())
    assert page.tags.count("script") == 1 and "table" in page.tags
    assert not page.attributes & {"src", "href"}
    assert ("q", "<script>") in page.texts and ("h1", "<img src=x> cxx_long_hold") in page.texts
    assert any(tag == "button" and "bank::rebuild<std::map<int, long" in text
               for tag, text in page.texts)


main(globals())
