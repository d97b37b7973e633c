"""Real programs do their work under both commands, with no false alarm: `make check-diagnose`."""

import concurrent.futures
import functools
import os
import re
import signal
import socket
import subprocess
import time

from harness import HANG, folder, main, trace

PYTHON = "/usr/bin/python3"


def is_clean(mode, report):
    assert report.status == 0 and report.notes == [], report.text
    if mode == "check":
        assert report.findings == [] and "no lock was seen" not in report.text, report.text
    else:
        assert sum(row["acquisitions"] for row in report.locks) > 10_000, report.text


def db_bench(mode, *settings):
    report = trace(mode, ["env", *settings, "db_bench", f"--db={folder()}", "--threads=4",
                          "--num=20000", "--write_buffer_size=1000000", "--compression_type=none",
                          "--benchmarks=fillseq,readrandom,readwhilewriting,compact,readseq"])
    is_clean(mode, report)
    assert "(20000 of 20000 found)" in report.stdout


def db_bench_on_jemalloc(mode):
    db_bench(mode, "sh", "-c", 'LD_PRELOAD=$LD_PRELOAD:libjemalloc.so.2 exec "$@"', "sh")


def memcached(mode):
    here = folder()
    ports = here / "ports"
    server = ["env", f"MEMCACHED_PORT_FILENAME={ports}", "memcached", "--listen=127.0.0.1",
              "--port=-1", "--threads=4", "--user=root", "--memory-limit=256"]
    with concurrent.futures.ThreadPoolExecutor() as pool:
        running = pool.submit(trace, mode, server)
        while not ports.exists():
            assert not running.done(), running.result().text
            time.sleep(0.05)
        port = int(re.search(r"TCP INET: (\d+)", ports.read_text())[1])
        with socket.create_connection(("127.0.0.1", port), HANG) as connection:
            connection.sendall(b"stats\r\n")
            pid = int(connection.makefile().readline().split()[2])
        try:
            for test in "set", "get":
                subprocess.run(["memcslap", f"--servers=127.0.0.1:{port}", "--concurrency=8",
                                "--execute-number=5000", f"--test={test}"],
                               check=True, capture_output=True, timeout=HANG)
            time.sleep(1.5)  # An idle server is no hang.
        finally:
            os.kill(pid, signal.SIGTERM)
        is_clean(mode, running.result())


def cpython(mode):
    # They interrupt themselves, and a shell starts a background job with SIGINT ignored.
    report = trace(mode, ["env", "--default-signal=INT", PYTHON, "-m", "test", "test_thread",
                          "test_threading_local", "test_queue", "test_threadsignals",
                          "test_threading"])
    is_clean(mode, report)
    assert "All 5 tests OK" in report.stdout


def test_check_finds_a_deadlock_between_python_locks():
    report = trace("check", [PYTHON, "-c", """if True:
        import threading
        one, other, both = threading.Lock(), threading.Lock(), threading.Barrier(2)
        def cross(mine, theirs):
            with mine:
                both.wait()
                theirs.acquire()
        threading.Thread(target=cross, args=(one, other)).start()
        cross(other, one)"""])
    assert [finding["kind"] for finding in report.findings] == ["hang"], report.text


for program in db_bench, db_bench_on_jemalloc, memcached, cpython:
    for name in "check", "profile":
        globals()[f"test_{name}_{program.__name__}"] = functools.partial(program, name)

main(globals(), at_once=2)
