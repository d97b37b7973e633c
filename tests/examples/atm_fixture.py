"""Starts ATM servers on loopback and talks to them. Time-outs here only catch hangs."""

import contextlib
import os
import resource
import socket
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

BUILD = Path(os.environ["STILE_BUILD"])
HANG = 120
CENTS_MAX = 2**63 - 1

_, MOST_FILES = resource.getrlimit(resource.RLIMIT_NOFILE)
resource.setrlimit(resource.RLIMIT_NOFILE, (MOST_FILES, MOST_FILES))


def await_true(condition):
    deadline = time.monotonic() + HANG
    while not condition():
        assert time.monotonic() < deadline, "hung"
        time.sleep(0.001)


def lines(requests):
    return "".join(request + "\n" for request in requests).encode()


class Client:
    def __init__(self, port, small_buffers=False):
        self.socket = socket.socket()
        if small_buffers:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.settimeout(HANG)
        self.socket.connect(("127.0.0.1", port))
        self.stream = self.socket.makefile("rb")

    def close(self):
        self.stream.close()
        self.socket.close()

    def send(self, *requests):
        self.socket.sendall(lines(requests))

    def reply(self):
        """The next reply, or None if the connection has ended."""
        try:
            line = self.stream.readline().decode()
        except ConnectionResetError:
            return None
        return line[:-1] if line.endswith("\n") else None

    def rest(self):
        return list(iter(self.reply, None))

    def ask(self, request):
        self.send(request)
        return self.reply()

    def ask_all(self, *requests):
        self.send(*requests)
        return [self.reply() for _ in requests]

    def has_reply(self):
        self.socket.settimeout(0)
        try:
            return bool(self.stream.peek(1))
        finally:
            self.socket.settimeout(HANG)


class Disk:
    """The test's end of disk.c."""

    def __init__(self, folder):
        self.folder = folder
        self.socket, self.far_end = socket.socketpair()
        self.socket.settimeout(HANG)

    def environment(self):
        return {
            "LD_PRELOAD": str(BUILD / "tests/examples/.libs/disk.so"),
            "ASAN_OPTIONS": os.environ.get("ASAN_OPTIONS", "") + ":verify_asan_link_order=0",
            "DISK_TRAPS": str(self.folder),
            "DISK_SOCKET": str(self.far_end.fileno()),
        }

    def trap(self, call):
        (self.folder / call).touch()

    def untrap(self, call):
        (self.folder / call).unlink()

    def await_call(self):
        assert self.socket.recv(1)

    def resume(self, error=0):
        self.socket.send(bytes([error]))


class Server:
    def __init__(self, case, process):
        self.case = case
        self.process = process
        self.proc = Path(f"/proc/{process.pid}")

    def await_listening(self):
        self.banner = self.process.stdout.readline()
        assert self.banner.startswith("listening"), self.process.stderr.read()
        self.port = int(self.banner.split()[-1])
        return self

    def connect(self, **options):
        client = Client(self.port, **options)
        self.case.addCleanup(client.close)
        return client

    def threads(self):
        """Each thread's state and context switches."""
        def status_of(task):
            try:
                return (task / "status").read_text()
            except (FileNotFoundError, ProcessLookupError):
                return "State: X"  # It has exited since the listing, as RCU's thread does when idle.
        statuses = [status_of(task) for task in sorted((self.proc / "task").iterdir())]
        return [[line.split()[1] for line in status.splitlines()
                 if line.startswith("State:") or "ctxt_switches" in line] for status in statuses]

    def settle(self):
        """Waits for a moment at which every thread sleeps: all that could be done has been."""
        def all_asleep():
            before = self.threads()
            return all(thread[0] == "S" for thread in before) and self.threads() == before
        await_true(all_asleep)

    def descriptors(self):
        return len(os.listdir(self.proc / "fd"))

    def limit(self, which, soft):
        """Sets a soft limit, and returns the old one."""
        old, hard = resource.prlimit(self.process.pid, which)
        resource.prlimit(self.process.pid, which, (soft, hard))
        return old

    def finish(self, status=0):
        """Waits for the exit, checks its status, and returns standard error."""
        _, errors = self.process.communicate(timeout=HANG)
        self.case.assertEqual(self.process.returncode, status, errors)
        return errors

    def stop(self):
        self.process.terminate()
        return self.finish()

    def kill(self):
        self.process.kill()
        self.finish(-9)

    def clean_up(self):
        """A server that the test left running must still be able to stop cleanly."""
        try:
            if self.process.returncode is None:
                self.stop()
        finally:
            self.process.kill()

    def start_load(self, *options):
        command = [BUILD / "examples/atm-load", "--port", str(self.port), *map(str, options)]
        load = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT,
                                text=True)
        self.case.addCleanup(load.kill)
        return load

    def load(self, *options):
        """Runs atm-load, and returns its status and output."""
        load = self.start_load("--seconds", HANG, *options)
        output, _ = load.communicate(timeout=2 * HANG)
        return load.returncode, output


class Case(unittest.TestCase):
    def setUp(self):
        self.folder = self.make_folder()
        self.ledger = self.folder / "bank.db"

    def make_folder(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        return Path(folder.name)

    def make_disk(self):
        disk = Disk(self.make_folder())
        self.addCleanup(disk.socket.close)
        self.addCleanup(disk.far_end.close)
        return disk

    def spawn(self, *options, disk=None, through=()):
        """Later options override the defaults."""
        ledger = [] if "--unsafe" in options else ["--db", self.ledger]
        process = subprocess.Popen(
            [*through, BUILD / "examples/atm-server", "--port", "0", "--drain", str(HANG), *ledger,
             *map(str, options)],
            cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
            env={**os.environ, **(disk.environment() if disk else {})},
            pass_fds=[disk.far_end.fileno()] if disk else [])
        server = Server(self, process)
        self.addCleanup(server.clean_up)
        return server

    def start(self, *options, **setting):
        return self.spawn(*options, **setting).await_listening()

    def converse(self, client, *exchanges):
        """Each exchange is "request -> reply"."""
        for exchange in exchanges:
            request, reply = exchange.split(" -> ")
            self.assertEqual(client.ask(request), reply, request)

    def stall(self, server):
        """A client that sends without reading, until the server can write no more to it."""
        client = server.connect(small_buffers=True)
        client.socket.settimeout(0)
        with contextlib.suppress(BlockingIOError):
            while True:
                client.socket.send(b"\n" * 65536)
        client.socket.settimeout(HANG)
        server.settle()
        return client
