"""What `stile profile` measures, whom it charges, and its files."""

import html.parser
import json
import os
import re
import shutil
import signal
import subprocess
import sys

from harness import HANG, SCENES, STILE, Skip, folder, functions, line_of, main, trace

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
    assert row_called("banana", report.locks)["waits"] == 0 and "banana" not in report.text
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
    assert re.search(r"Other waits.*\n(.*\n)+.*condvar ripe", report.text)


def verdict_of(command, kind, name):
    report = trace("profile", command)
    verdict = report.verdict
    assert report.status == 0 and verdict["kind"] == kind, report.text
    row = getattr(report, verdict["table"])[verdict["row"]]
    assert name in row["name"] and abs(sum(row["timeline"]) / row["wait_ns"] - 1) < 0.01, report.text
    assert verdict["lock_wait_ns"] >= row["wait_ns"]
    report.words = " ".join(report.text.split())
    return report, row


def test_long_hold_through_a_wrapper_is_charged_to_the_code_that_took_the_lock():
    report, row = verdict_of("long_hold_of_a_hot_wrapped_lock", "long-holds", "apple")
    assert functions(row["holders"][0]["stack"])[:2] == ["set_locked", "open_long"], report.text
    assert row["holders"][0]["long_holds"] == 1 and row["hold_ns"] >= 3 * HOLD
    assert "close_either" not in json.dumps(report.locks) and "The cause is long holds" in report.words
    assert report.verdict["thread_ns"] >= report.duration_ns + 2 * 3 * HOLD


def test_short_holds_through_a_wrapper_have_only_real_stacks():
    report, row = verdict_of("many_short_holds", "short-waits", "apple")
    real = ["set_locked", "open_brief", "hammer_wrapped", "act"]
    for holder in row["holders"]:
        shown = functions(holder["stack"])[:len(real)]
        assert shown == real[:len(shown)] and (shown == real or holder["partial"]), shown
    assert "stile run" in report.words and row["uncharged_ns"] < row["wait_ns"] / 2


def test_contention_at_start_up_is_called_that():
    report, row = verdict_of("contention_only_at_start", "start-up", "banana")
    assert row["when"] == "start" and sum(row["timeline"][20:]) == 0
    assert "only at start-up" in report.words


def test_later_contention_matters_more_than_that_at_start_up():
    report, row = verdict_of("contention_at_start_and_later", "long-holds", "apple")
    assert row["when"] == "end" and row_called("banana", report.locks)["when"] == "start"
    assert re.search(r"Contention\n.*\n.*mutex apple\n.*mutex banana", report.text), report.text


def test_verdict_is_plain_when_locks_are_not_the_problem():
    report = trace("profile", "no_contention")
    assert report.verdict["kind"] == "none" and "Locks are not the problem" in report.text
    assert "apple" not in report.text and row_called("apple", report.locks)["acquisitions"] == 2


def test_verdict_does_not_claim_to_know_what_a_condvar_is_for():
    report = trace("profile", "wakers_of_every_kind")
    assert "Locks are not" not in report.text and "Stile cannot tell" in " ".join(report.text.split())
    report = trace("profile", "waits_like_an_interpreters")
    assert "The problem may be CPython's" in report.text and report.verdict["lock_wait_ns"] == 0


def test_verdict_suspects_rubys_lock_though_each_wait_looks_idle():
    if not shutil.which("ruby"):
        raise Skip("Ruby is missing")
    script = """turn = 0
3.times.map { |me| Thread.new { 3.times { nil until turn % 3 == me; turn += 1 } } }.each(&:join)"""
    report = trace("profile", ["ruby", "-e", script])
    assert "The problem may be Ruby's" in report.text, report.text


def test_semaphore_that_is_used_as_a_lock_is_one():
    for scene in "semaphore_as_lock", "native_semaphore_as_lock":
        report, row = verdict_of(scene, "long-holds", "turnstile")
        assert row is report.locks[0] and (row["kind"], row["acquisitions"]) == ("semaphore", 4)
        assert functions(row["holders"][0]["stack"])[0] == scene and report.waits == []


def test_python_lock_is_contention_and_a_join_is_not():
    script = """import threading, time
lock = threading.Lock()
def work():
    for _ in range(20):
        with lock: time.sleep(0.005)
threads = [threading.Thread(target=work) for _ in range(6)]
for thread in threads: thread.start()
for thread in threads: thread.join()"""
    if sys.version_info >= (3, 13):
        raise Skip("this Python's locks are not semaphores")
    report, row = verdict_of([sys.executable, "-c", script], "long-holds", "")
    assert [lock["acquisitions"] for lock in report.locks
            if lock["kind"] == "semaphore" and lock["wait_ns"] > HOLD] == [120], report.text


def test_each_wait_is_put_down_to_its_own_waker():
    report = trace("profile", "wakers_of_every_kind")
    lines = [line_of("verdicts.c", f"the {which} waker") for which in ("first", "second")]
    for name in "ripe", "orders", "flag", "native_ripe", "native_orders":
        row = row_called(name, report.waits)
        assert functions(row["waiters"][0]["stack"])[0] == "await_each" and not row["used_as_lock"]
        assert sorted(waker["stack"][1]["line"] for waker in row["wakers"]) == lines, row
        assert sum(waker["delay_ns"] for waker in row["wakers"]) == row["wait_ns"] >= 2 * HOLD
    assert re.search(r"and were woken by\n.* wake_each at ", report.text), report.text


def test_wait_that_times_out_has_no_waker():
    report = trace("profile", "wait_that_times_out")
    assert report.status == 0
    assert [(row["waits"], row["wakers"]) for row in report.waits] == [(1, []), (1, [])]


def test_futex_is_a_lock_only_if_it_is_used_as_one():
    report, row = verdict_of("futex_as_lock", "unknown", "latch")
    assert row["kind"] == "futex" and functions(row["wakers"][0]["stack"])[0] == "hold_latch"
    assert functions(row["releasers"][0]["stack"])[:2] == ["hold_latch", "futex_as_lock"], report.text
    assert re.search(r"Contention\n.*\n.*futex latch", report.text), report.text
    report = trace("profile", "futex_as_condition")
    assert report.verdict["kind"] == "none" and row_called("turn", report.waits)["waits"] > 20


def traced_events(scene):
    """Also checks what the format asks: that slices nest, and that a flow's ends begin slices."""
    path = folder() / "trace.json"
    report = trace("profile", scene, "--trace", path)
    whole = json.loads(path.read_text())
    events = whole["traceEvents"]
    assert whole["otherData"]["notes"] == report.notes and not hasattr(report, "spans")
    for tid in {event["tid"] for event in events}:
        ends = []
        for event in sorted((event for event in events if event["tid"] == tid and event["ph"] == "X"),
                            key=lambda event: (event["ts"], -event["dur"])):
            ends = [end for end in ends if end > event["ts"]] + [event["ts"] + event["dur"]]
            assert ends[-1] == min(ends), event
    marks = {(event["tid"], event["ts"], event["cat"]) for event in events if event["ph"] == "X"}
    phases = [event["ph"] for event in events if event["ph"] in "sf"]
    assert phases == ["s", "f"] * (len(phases) // 2)
    assert all((end["tid"], end["ts"], end["cat"]) in marks for flow in flows(events) for end in flow)
    return report, events


def slices(events, name):
    return [event for event in events if event["ph"] == "X" and event["name"] == name]


def flows(events):
    starts = {event["id"]: event for event in events if event["ph"] == "s"}
    return [(starts[event["id"]], event) for event in events if event["ph"] == "f"]


def test_trace_has_waits_and_holds_and_an_arrow_to_each_woken_thread():
    _, events = traced_events("long_hold_of_a_hot_wrapped_lock")
    hold = max(slices(events, "hold: mutex apple"), key=lambda event: event["dur"])
    waits = [event for event in slices(events, "wait: mutex apple") if event["dur"] >= 300_000]
    assert hold["dur"] >= 300_000 and hold["tid"] == hold["pid"] and "open_long" in hold["args"]["in"]
    names = {event["tid"]: event["args"]["name"] for event in events if event["name"] == "thread_name"}
    assert [names[wait["tid"]] for wait in waits] == ['"quoted\\'] * 3
    assert {end["tid"] for _, end in flows(events)} == {wait["tid"] for wait in waits}
    assert all(start["ts"] <= end["ts"] and start["tid"] != end["tid"] for start, end in flows(events))

    _, events = traced_events("wakers_of_every_kind")
    assert len({end["tid"] for start, end in flows(events) if start["tid"] == start["pid"]}) == 10


def test_holds_that_overlap_are_cut_so_that_they_nest():
    _, events = traced_events("hand_over_hand")
    assert [len(slices(events, f"hold: mutex {name}")) for name in ("apple", "banana")] == [1, 2]


def test_full_trace_says_what_it_dropped_and_keeps_long_waits():
    report, events = traced_events("flood_of_waits_then_a_long_one")
    [note] = report.notes
    dropped = int(re.search(r"under 100 us; ([\d,]+) more were dropped", note)[1].replace(",", ""))
    assert 50_000 <= len(slices(events, "wait: futex flag")) + dropped < 50_010
    assert sum(event["dur"] >= 200_000 for event in slices(events, "wait: mutex banana")) == 3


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


def test_locks_that_follow_each_other_at_one_address_are_counted_exactly():
    rows = [row for row in trace("profile", "lock_renewed_in_place").locks if "use_renewed" in row["name"]]
    assert sum(row["count"] for row in rows) == 5000
    assert sum(row["acquisitions"] for row in rows) == 15_000


def test_exceptions_and_cancellation_are_undisturbed():
    for scene in "cxx_unwinding", "cancelled_waits":
        assert trace("profile", scene).status == 0


def ended_by(send):
    path = folder() / "report.json"
    with subprocess.Popen([STILE, "profile", "--json", path, SCENES, "holding_for_ever"], text=True,
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True) as run:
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
    assert page.tags.count("script") == 1 and {"table", "svg", "input"} <= set(page.tags)
    assert not page.attributes & {"src", "href"}
    assert ("q", "<script>") in page.texts and ("h1", "<img src=x> cxx_long_hold") in page.texts
    assert any(tag == "button" and "bank::rebuild<std::map<int, long" in text
               for tag, text in page.texts)


# Run inside the page. Leaves in the title the rows that show after each step.
DRIVER = """<script>
const shown = () => [...document.querySelectorAll('tbody tr:not([hidden]) summary')]
  .map(name => name.textContent).filter(name => /apple|banana/.test(name)).join();
const click = title => [...document.querySelectorAll('th button')]
  .find(button => button.textContent === title).click();
const type = text => { filter.value = text; filter.dispatchEvent(new Event('input')); };
const steps = [() => click('lock'), () => click('lock'), () => click('when'), () => click('when'),
               () => type('OPEN_long'), () => type('<b>('), () => type('')];
document.title = steps.map(step => (step(), shown().replaceAll('mutex ', ''))).join('|');
</script>"""


def test_page_sorts_and_filters():
    browser = shutil.which("chromium")
    if not browser:
        raise Skip("Chromium is missing")
    page = folder() / "page.html"
    trace("profile", "contention_at_start_and_later", "--html", page)
    page.write_text(page.read_text() + DRIVER)
    flags = ("headless disable-gpu disable-quic no-first-run disable-background-networking "
             "disable-component-update disable-sync dump-dom").split()
    flags += [f"user-data-dir={folder()}", "host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["no-sandbox"] * (os.geteuid() == 0)
    dom = subprocess.run([browser, *(f"--{flag}" for flag in flags), page.as_uri()], text=True,
                         capture_output=True, timeout=HANG, check=True).stdout
    assert re.search("<title>(.*?)</title>", dom)[1].split("|") == [
        "apple,banana", "banana,apple", "apple,banana", "banana,apple", "apple", "", "banana,apple"]


main(globals())
