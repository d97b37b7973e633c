"""How reports name locks, and what they do about missing symbols."""

import ctypes.util
import functools
import os
import shutil
import subprocess

from harness import BUILD, Skip, folder, main, stile, trace

BUILD_ID = "0123456789abcdef0123456789abcdef01234567"

# Takes two locks on the heap in both orders, each through WRAPPER.
SOURCE = """#include <pthread.h>
#include <stdlib.h>
void WRAPPER(pthread_mutex_t *m) { pthread_mutex_lock(m); }
static void take_log(pthread_mutex_t *m) { WRAPPER(m); }
static void take_index(pthread_mutex_t *m) { WRAPPER(m); }
pthread_mutex_t *log_mutex, *index_mutex;
void *append(void *arg) {
    take_log(log_mutex); take_index(index_mutex);
    pthread_mutex_unlock(index_mutex); pthread_mutex_unlock(log_mutex);
    return arg;
}
int main(void) {
    pthread_t thread;
    log_mutex = calloc(1, sizeof *log_mutex); index_mutex = calloc(1, sizeof *index_mutex);
    pthread_create(&thread, 0, append, 0); pthread_join(thread, 0);
    take_index(index_mutex); take_log(log_mutex);
}"""

os.environ.pop("DEBUGINFOD_URLS", None)


@functools.cache
def program(wrapper, *flags):
    path = folder() / "store"
    subprocess.run([*os.environ.get("CC", "cc").split(), "-g", "-O0", "-pthread", "-xc", "-",
                    f"-DWRAPPER={wrapper}", f"-Wl,--build-id=0x{BUILD_ID}",
                    *flags, "-o", path], input=SOURCE, text=True, check=True)
    return path


def stripped():
    return program("xy_mutex_lock", "-s", "-rdynamic")


def names_in_check(path):
    [finding] = trace("check", [path]).findings
    return sorted({thread["waits"]["lock"]["name"] for thread in finding["threads"]})


def test_wrapper_is_known_by_its_name():
    for wrapper in "uv_mutex_lock", "CRYPTO_THREAD_write_lock":
        assert names_in_check(program(wrapper)) == ["first used in take_index at <stdin>:5",
                                                    "first used in take_log at <stdin>:4"]


def test_locks_that_share_a_frame_are_told_apart_by_its_callers():
    assert names_in_check(program("grab")) == ["first used in take_index at <stdin>:5, via grab",
                                               "first used in take_log at <stdin>:4, via grab"]


def test_named_frame_is_preferred_to_a_bare_offset():
    assert all(name.startswith("first used under append at store+0x")
               for name in names_in_check(stripped()))


def test_rust_standard_library_is_demangled_and_passed_over():
    if "HAVE_RUST_DEMANGLE" not in (BUILD / "Makefile").read_text():
        raise Skip("libiberty is missing")
    path = program("_RNvMNtNtCs1_3std4sync5mutexNtB2_5Mutex4grab")
    lock = trace("profile", [path]).locks[0]
    assert lock["first_used"][0]["function"] == "<std::sync::mutex::Mutex>::grab", lock
    assert lock["name"].startswith("first used in take_") and "via" not in lock["name"]


def test_suppression_may_name_a_lock_by_its_wrapper():
    for wrapper in "uv_mutex_lock", "grab":
        for frame, suppressed in (f"{wrapper} at <stdin>:3", 1), ("append *", 0):
            rules = folder() / "rules"
            rules.write_text(f"lock:first used in {frame}\n")
            assert trace("check", [program(wrapper)], "--suppress", rules).suppressed == suppressed


def test_build_ids_are_given_and_missing_symbols_are_mentioned_once():
    for verb in "check", "profile":
        path = stripped()
        report = trace(verb, [path])
        assert {"path": str(path), "build_id": BUILD_ID} in report.modules
        assert report.text.count("DEBUGINFOD_URLS") == 1 and "frames in store " in report.text
        assert "DEBUGINFOD_URLS" not in trace(verb, [program("grab")]).text


def test_symbols_are_fetched_from_the_users_debuginfod_server():
    if not ctypes.util.find_library("debuginfod"):
        raise Skip("libdebuginfod is missing")
    server = folder()
    (server / "buildid" / BUILD_ID).mkdir(parents=True)
    settings = {**os.environ, "DEBUGINFOD_URLS": server.as_uri()}
    text = stile("check", stripped(), env={**settings, "DEBUGINFOD_CACHE_PATH": folder()}).stderr
    assert "No server in DEBUGINFOD_URLS" in text and "take_log" not in text, text
    shutil.copy(program("xy_mutex_lock", "-rdynamic"), server / "buildid" / BUILD_ID / "debuginfo")
    text = stile("check", stripped(), env={**settings, "DEBUGINFOD_CACHE_PATH": folder()}).stderr
    assert "first used in take_log at <stdin>:4" in text and "hint" not in text, text


main(globals())
