"""Servers under load. Only the server runs on the contender, and only its CPU time counts."""

import os
import re
import shutil
import socket
from contextlib import AbstractContextManager
from http.client import HTTPConnection
from pathlib import Path

from process import Process, finish, group_cpu
from results import BenchError
from trial import Outcome, Program, Setup, Trial, number

LOOPBACK = "127.0.0.1"


def load(trial: Trial, server: Process, *client: str) -> tuple[str, float]:
    """The client's output, and the server's CPU time meanwhile."""
    before = group_cpu(server)
    output = trial.run_plain(*client)
    return output, group_cpu(server) - before


def accepts(family: socket.AddressFamily, address: str | tuple[str, int]) -> bool:
    with socket.socket(family) as probe:
        return probe.connect_ex(address) == 0


def memcached(trial: Trial) -> Outcome:
    ports = trial.folder / "ports"
    command = ["memcached", "-l", LOOPBACK, "-p", "-1", "-t", "4", "-u", "root"]
    with trial.start(*command, MEMCACHED_PORT_FILENAME=str(ports)) as server:
        trial.await_server(server, ports.exists)
        port = int(number(r"TCP INET: (\d+)", ports.read_text()))
        client = f"memcaslap -s {LOOPBACK}:{port} -B -T 2 -c 32 -X 64 -w 1k -v 0.1"
        output, cpu = load(trial, server, *client.split(), "-t", f"{trial.whole_seconds()}s")
        with socket.create_connection((LOOPBACK, port), trial.timeout) as connection:
            connection.sendall(b"stats\r\nquit\r\n")
            stats = connection.makefile().read()
    if "verify_failed: 0\n" not in output:
        raise BenchError("memcached returned a wrong value")
    requests = number(r"get_hits (\d+)", stats) + number(r"cmd_set (\d+)", stats)
    return Outcome(requests, requests / number(r"TPS: (\d+)", output), cpu)


ROWS = 20000
# Small files, which are quick to copy, and no waiting for the disk.
INNODB = [
    "--innodb-log-file-size=32M",
    "--innodb-flush-log-at-trx-commit=0",
    "--innodb-flush-method=nosync",
    "--innodb-doublewrite=0",
    "--innodb-use-native-aio=0",
]
OLTP = [
    *"sysbench oltp_read_write --mysql-socket=data/socket --mysql-user=root".split(),
    f"--table-size={ROWS}",
]


def start_mariadb(trial: Trial) -> AbstractContextManager[Process]:
    paths = [f"--datadir={trial.folder}/data", f"--tmpdir={trial.folder}", "--socket=socket"]
    access = ["--skip-networking", "--skip-grant-tables", "--user=root"]
    return trial.start("mariadbd", "--no-defaults", *paths, *access, *INNODB)


def await_mariadb(trial: Trial, server: Process) -> None:
    trial.await_server(server, lambda: accepts(socket.AF_UNIX, f"{trial.folder}/data/socket"))


def query(trial: Trial, sql: str) -> str:
    return trial.run_plain("mariadb", "--no-defaults", "--socket=data/socket", "-Ne", sql)


def make_database(trial: Trial) -> None:
    # With no grant tables, the server needs no system database, and makes its own files.
    (trial.folder / "data").mkdir()
    with start_mariadb(trial) as server:
        await_mariadb(trial, server)
        query(trial, "CREATE DATABASE sbtest")
        trial.run_plain(*OLTP, "prepare")
        server.terminate()
        finish(server, trial.timeout)


def mariadb(trial: Trial) -> Outcome:
    """An operation is a transaction. Each deletes a row and puts it back."""
    shutil.copytree(DATABASE / "data", trial.folder / "data")
    intact = "SELECT COUNT(*), SUM(id) FROM sbtest.sbtest1 USE INDEX (PRIMARY)"
    with start_mariadb(trial) as server:
        await_mariadb(trial, server)
        before = query(trial, intact)
        options = ["--threads=16", "--rand-type=uniform", f"--time={trial.whole_seconds()}"]
        output, cpu = load(trial, server, *OLTP, *options, "run")
        after = query(trial, intact + "; CHECK TABLE sbtest.sbtest1")
    if not after.startswith(before) or not after.endswith("\tOK\n"):
        raise BenchError(f"the table is damaged: {after}")
    seconds = number(r"total time: +([\d.]+)", output)
    return Outcome(number(r"transactions: +(\d+)", output), seconds, cpu)


PAGE = b"0123456789abcde\n" * 64
APACHE = """\
LoadModule mpm_event_module /usr/lib/apache2/modules/mod_mpm_event.so
LoadModule authz_core_module /usr/lib/apache2/modules/mod_authz_core.so
ServerName localhost
DocumentRoot .
PidFile pid
ErrorLog /dev/stderr
MaxKeepAliveRequests 0
StartServers 1
ServerLimit 1
ThreadsPerChild 64
MaxRequestWorkers 64
"""


def apache(trial: Trial) -> Outcome:
    with socket.create_server((LOOPBACK, 0)) as unused:
        port = unused.getsockname()[1]
    user = "User #65534\nGroup #65534\n" if os.geteuid() == 0 else ""
    (trial.folder / "conf").write_text(f"{APACHE}{user}Listen {LOOPBACK}:{port}\n")
    (trial.folder / "page").write_bytes(PAGE)
    (trial.folder / "page").chmod(0o644)
    trial.folder.chmod(0o755)
    with trial.start("apache2", "-d", str(trial.folder), "-f", "conf", "-DFOREGROUND") as server:
        trial.await_server(server, lambda: accepts(socket.AF_INET, (LOOPBACK, port)))
        check_page(port, trial.timeout)
        client = f"wrk -t 1 -c 32 -d {trial.whole_seconds()} http://{LOOPBACK}:{port}/page"
        output, cpu = load(trial, server, *client.split())
        check_page(port, trial.timeout)
    if re.search("Non-2xx|Socket errors", output):
        raise BenchError(f"requests failed: {output}")
    requests = number(r"(\d+) requests in", output)
    return Outcome(requests, requests / number(r"Requests/sec: +([\d.]+)", output), cpu)


def check_page(port: int, timeout: float) -> None:
    connection = HTTPConnection(LOOPBACK, port, timeout)
    connection.request("GET", "/page", headers={"Connection": "close"})
    if connection.getresponse().read() != PAGE:
        raise BenchError("Apache served something else")


DATABASE = Setup("mariadb", make_database, [Path(__file__)])
SERVERS = {
    "memcached": Program(memcached, ["memcached", "memcaslap"]),
    "mariadb": Program(mariadb, ["mariadbd", "mariadb", "sysbench"], DATABASE),
    "apache": Program(apache, ["apache2", "wrk"]),
}
