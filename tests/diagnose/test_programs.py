"""Real programs do their work under each command, with no false alarm: `make check-diagnose`."""

import concurrent.futures
import contextlib
import functools
import os
import re
import signal
import socket
import subprocess
import time

from harness import HANG, STILE, await_standstill, folder, main, started, stile, trace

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


def why(pid, status, *words):
    run = stile("why", str(pid))
    assert run.returncode == status and all(word in run.stdout for word in words), run.stdout


def test_why_explains_cpython():
    script = "import subprocess; subprocess.Popen(['yes'], stdout=subprocess.PIPE).wait()"
    with started([PYTHON, "-c", script]) as python:
        await_standstill(python.pid, 2)
        why(python.pid, 66, "full pipe", "_PyEval_EvalFrameDefault")


def test_why_explains_rust():
    here = folder()
    source = """static LOCK: std::sync::Mutex<i32> = std::sync::Mutex::new(0);
                fn main() { let held = LOCK.lock(); println!("{:?} {:?}", held, LOCK.lock()); }"""
    subprocess.run(["rustc", "-g", "-o", here / "relock", "-"], input=source, text=True, check=True)
    with started([here / "relock"]) as program:
        await_standstill(program.pid, 1)
        why(program.pid, 66, "rust_out::LOCK", "rust_out::main")


def test_why_explains_java():
    path = folder() / "Stuck.java"
    path.write_text("""class Stuck { public static void main(String[] words) throws Exception {
        Thread other = new Thread(() -> { synchronized (words) {} });
        synchronized (words) {
            other.start();
            while (other.getState() != Thread.State.BLOCKED) Thread.yield();
            System.out.println();
            other.join();
        } } }""")
    with started(["java", path], stdout=subprocess.PIPE) as java:
        java.stdout.readline()
        why(java.pid, 0, "waits for a Java monitor", "ObjectMonitor::enter")


def await_listener(server, family, address):
    while True:
        assert server.poll() is None
        with socket.socket(family) as probe, contextlib.suppress(OSError):
            return probe.connect(address)
        time.sleep(0.05)


def is_not_accused(command, family, address, load):
    """Neither idle nor under load, by either command. Returns what stile check printed."""
    with started([STILE, "check", *command], stderr=subprocess.PIPE, text=True) as check:
        await_listener(check, family, address)
        with open(f"/proc/{check.pid}/task/{check.pid}/children") as children:
            server = int(children.read().split()[0])
        why(server, 0)
        with started(load) as client:
            while client.poll() is None:
                why(server, 0)
            assert client.returncode == 0
        why(server, 0)
        os.kill(server, signal.SIGTERM)
        text = check.communicate(timeout=HANG)[1]
    assert "stile: deadlock" not in text and "stile: hang" not in text, text
    assert check.returncode == 0 or "possible deadlock" in text, text
    return text


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as unused:
        return unused.getsockname()[1]


def test_memcached_is_not_accused():
    port = free_port()
    text = is_not_accused(["memcached", "--listen=127.0.0.1", f"--port={port}", "--user=root"],
                          socket.AF_INET, ("127.0.0.1", port),
                          ["memcaslap", f"--servers=127.0.0.1:{port}", "--time=2s"])
    assert "no deadlock found" in text, text


def test_apache_is_not_accused():
    for model in "event", "prefork":
        here, port = folder(), free_port()
        modules = "".join(f"LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so\n"
                          for name in (f"mpm_{model}", "authz_core"))
        (here / "conf").write_text(f"{modules}ServerName localhost\nPidFile pid\nErrorLog log\n"
                                   f"User #65534\nGroup #65534\nListen 127.0.0.1:{port}\n")
        text = is_not_accused(["setsid", "apache2", "-d", here, "-f", "conf", "-DFOREGROUND"],
                              socket.AF_INET, ("127.0.0.1", port),
                              ["wrk", "-t1", "-c8", "-d2", f"http://127.0.0.1:{port}/"])
        assert "no deadlock found" in text, text


def test_mariadb_is_not_accused():
    here = folder()
    text = is_not_accused(
        ["mariadbd", "--no-defaults", f"--datadir={here}", f"--socket={here}/socket", "--user=root",
         "--skip-networking", "--skip-grant-tables", "--innodb-log-file-size=32M"],
        socket.AF_UNIX, f"{here}/socket",
        ["mariadb", "--no-defaults", f"--socket={here}/socket", "-e", """
         CREATE DATABASE d; USE d; CREATE TABLE t (a INT, b TEXT) ENGINE=Aria;
         INSERT INTO t VALUES (0, ''); INSERT INTO t SELECT seq, REPEAT('x', 1000) FROM seq_1_to_30000"""])
    # The ring of Aria's log buffers; see docs/check.md.
    finding = text[text.index("stile: possible deadlock"):]
    assert "cycle of 8 locks" in finding and finding.count("\n") < 60, finding


for program in db_bench, db_bench_on_jemalloc, memcached, cpython:
    for name in "check", "profile":
        globals()[f"test_{name}_{program.__name__}"] = functools.partial(program, name)

main(globals(), at_once=2)
