"""Select, the wait group, the monitor and the pool, under each verb."""

import functools
import json
import os
import re

from harness import BUILD, SCENES, folder, functions, line_of, main, stile, trace
from test_why import hung, is_finding, stripped, why

KINDS = {"select": "channel", "waitgroup": "condvar", "monitor": "condvar"}


def check_finds_a_hang_in(call, kind):
    is_finding(trace("check", f"{call}_hangs"), "hang", rf"(?s)waits on {kind}.*await_{call} at")


@functools.cache
def without_symbols():
    library = stripped((BUILD / "lib/.libs/libstile.so").resolve())
    return {**os.environ, "LD_PRELOAD": str(library)}


def why_finds_a_hang_in(call, kind):
    for environment in os.environ, without_symbols():
        with hung(f"{call}_hangs", 1, env=environment) as process:
            is_finding(why(process.pid), "hang", rf"(?s)waits on {kind}.*await_{call} at")


def profile_names_both_ends_of(call, kind):
    report = trace("profile", f"{call}_is_woken")
    [row] = [row for row in report.waits if row["kind"] == kind]
    assert row["waits"] == 1 and f"await_{call}" in functions(row["waiters"][0]["stack"]), row
    assert f"end_{call}" in functions(row["wakers"][0]["stack"]), row


def shake_pauses_at(call, _):
    place = folder()
    run = stile("shake", "--runs", "5000", "--json", "report.json", "--", SCENES,
                f"{call}_is_ready", cwd=place)
    assert run.returncode == 66, run.stderr
    pauses = json.loads((place / "report.json").read_text())["pauses"]
    assert any(f"await_{call}" in functions(pause["stack"]) for pause in pauses), run.stderr


def test_a_wait_for_the_monitor_itself_is_one_for_a_mutex():
    is_finding(trace("check", "monitor_is_locked_twice"), "relock", "waits for mutex monitor")
    with hung("monitor_is_locked_twice", 1, env=without_symbols()) as process:
        text = why(process.pid).text
        assert re.search("waits for mutex monitor", text), text


def test_why_names_the_object_and_not_the_waiters_own_futex():
    for scene, threads, name in (("cond_hangs", 1, "not_empty"), ("monitor_hangs", 1, "monitor"),
                                 ("cond_hangs_after_a_broadcast", 3, "not_empty")):
        with hung(scene, threads) as process:
            text = why(process.pid).text
        assert set(re.findall(r"waits? on condvar (\w+)", text)) == {name}, text


def test_profile_names_a_pool_by_its_maker_and_shows_who_gave_it_work():
    report = trace("profile", "pool_is_woken")
    line = line_of("native_waits.c", "makes the pool")
    [lock] = [lock for lock in report.locks if "stile_pool_create" in functions(lock["first_used"])]
    assert lock["name"] == f"first used in pool_is_woken at native_waits.c:{line}", lock
    [row] = [row for row in report.waits if functions(row["waiters"][0]["stack"])[0] == "work"]
    assert any("give_work" in functions(waker["stack"]) for waker in row["wakers"]), row
    assert "liburcu" not in report.text


for name, kind in KINDS.items():
    for test in (check_finds_a_hang_in, why_finds_a_hang_in, profile_names_both_ends_of,
                 shake_pauses_at):
        globals()[f"test_{test.__name__}_{name}"] = functools.partial(test, name, kind)

if __name__ == "__main__":
    main(globals())
