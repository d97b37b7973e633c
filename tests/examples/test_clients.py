"""Many clients, awkward clients, and stopping."""

import os
import resource
import signal
import socket
import struct
from pathlib import Path

from atm_fixture import MOST_FILES, Case, await_true


class Load(Case):
    def test_money_is_conserved_among_few_accounts(self):
        status, output = self.start("--workers", 8).load("--accounts", 2, "--requests", 5000)
        self.assertEqual(status, 0, output)
        self.assertRegex(output, r"throughput: \d+ requests/s \(5000 in .*\nlatency: +median .*p99")
        self.assertIn("0 of 50 audits, 0 of 2 balances\nmoney is conserved", output)

    def test_opposite_transfers_neither_deadlock_nor_lose_updates(self):
        server = self.start("--workers", 8)
        first = server.connect()
        first.ask_all("OPEN a", "OPEN b", "DEPOSIT a 1000000", "DEPOSIT b 1000000")
        payers = [server.connect() for _ in range(32)]
        for number, payer in enumerate(payers):
            payer.send(*["TRANSFER a b 3" if number % 2 else "TRANSFER b a 2"] * 1500)
        for payer in payers:
            payer.socket.shutdown(socket.SHUT_WR)
            self.assertEqual(len(payer.rest()), 1500)
        self.converse(first, f"BALANCE a -> OK {1000000 - 16 * 1500}", "AUDIT -> OK 2000000")

    def test_audit_never_sees_money_in_transit(self):
        # So many accounts that an audit which let transfers in would be overtaken by some.
        server = self.start("--workers", 8)
        opener = server.connect()
        for start in range(0, 20000, 1000):
            opener.ask_all(*(f"OPEN {number}" for number in range(start, start + 1000)))
        opener.ask_all(*(f"DEPOSIT {number} 1000" for number in range(64)))

        auditors, payers = ([server.connect() for _ in range(count)] for count in (2, 16))
        for number, payer in enumerate(payers):
            payer.send(*(f"TRANSFER {i % 64} {64 + number} 1" for i in range(1600)))
        for auditor in auditors:
            auditor.send(*["AUDIT"] * 25)
        self.assertEqual({auditor.reply() for auditor in auditors * 25}, {"OK 64000"})

    def test_unsafe_server_loses_updates_and_keeps_no_file(self):
        server = self.start("--unsafe", "--workers", 8)
        status, output = server.load("--accounts", 3, "--requests", 5000)
        self.assertEqual(status, 1, output)
        self.assertIn("money is NOT conserved", output)
        self.assertEqual(os.listdir(self.folder), [])

    def test_holds_a_thousand_connections(self):
        if MOST_FILES < 1100:
            self.skipTest("the hard limit on open files is too low")
        server = self.start(through=["prlimit", "--nofile=256:"])
        clients = [server.connect() for _ in range(1000)]
        for number, client in enumerate(clients):
            client.send(f"OPEN {number}", f"DEPOSIT {number} {number}")
        for number, client in enumerate(clients):
            self.assertEqual([client.reply(), client.reply()], ["OK 0", f"OK {number}"])
        for client in clients:
            client.close()
        status, output = server.load("--clients", 1000, "--accounts", 10, "--requests", 3000)
        self.assertEqual(status, 0, output)

    def test_load_says_when_the_server_goes_away(self):
        server = self.start()
        load = server.start_load("--seconds", 1000)
        watcher = server.connect()
        await_true(lambda: watcher.ask("AUDIT") != "OK 0")
        server.stop()
        self.assertIn("lost the server", load.communicate()[0])
        self.assertEqual(load.returncode, 1)


class Connections(Case):
    def test_listens_only_on_loopback(self):
        port = self.start().port
        rows = [row.split() for row in Path("/proc/net/tcp").read_text().splitlines()]
        listeners = [row[1] for row in rows if row[1].endswith(f":{port:04X}") and row[3] == "0A"]
        self.assertEqual(listeners, [f"0100007F:{port:04X}"])

    def test_port_in_use_is_refused_and_makes_no_ledger(self):
        second = self.spawn("--port", self.start().port, "--db", "other.db")
        self.assertIn("Address already in use", second.finish(1))
        self.assertFalse((self.folder / "other.db").exists())

    def test_stalled_clients_block_no_one_and_can_resume(self):
        server = self.start("--workers", 1)
        mumbler = server.connect()
        mumbler.socket.sendall(b"BALAN")
        deaf = self.stall(server)
        self.converse(server.connect(), "OPEN a -> OK 0", "DEPOSIT a 5 -> OK 5", "AUDIT -> OK 5")
        self.converse(mumbler, "CE a -> OK 5")
        # More than the sockets' buffers can have held.
        replies = b"ERR empty-line\n" * 30000
        self.assertTrue(deaf.stream.read(len(replies)) == replies)

    def test_client_that_vanishes_in_mid_commit_is_forgotten(self):
        disk = self.make_disk()
        server = self.start(disk=disk)
        stayer = server.connect()
        self.converse(stayer, "OPEN a -> OK 0")
        descriptors = server.descriptors()

        disk.trap("sync")
        leaver = server.connect()
        leaver.send("DEPOSIT a 5")
        disk.await_call()
        leaver.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        leaver.close()
        server.settle()
        disk.untrap("sync")
        disk.resume()
        self.converse(stayer, "BALANCE a -> OK 5")
        self.assertEqual(server.descriptors(), descriptors)

    def test_clients_past_the_descriptor_limit_are_turned_away(self):
        server = self.start(through=["prlimit", "--nofile=40"])
        clients = [server.connect() for _ in range(60)]
        self.assertEqual(clients[-1].rest(), ["ERR too-many-connections"])
        self.converse(clients[0], "OPEN a -> OK 0")
        clients[1].close()
        server.settle()
        self.converse(server.connect(), "DEPOSIT a 5 -> OK 5")

    def test_server_without_a_descriptor_neither_spins_nor_dies(self):
        server = self.start()
        early = server.connect()
        self.converse(early, "OPEN a -> OK 0")
        limit = server.limit(resource.RLIMIT_NOFILE, 3)
        late = server.connect()
        late.send("BALANCE a")
        self.converse(early, "DEPOSIT a 5 -> OK 5")
        server.settle()
        self.assertFalse(late.has_reply())
        server.limit(resource.RLIMIT_NOFILE, limit)
        self.assertEqual(late.reply(), "OK 5")


class Stopping(Case):
    def test_sigterm_answers_all_that_had_arrived_and_nothing_later(self):
        disk = self.make_disk()
        server = self.start(disk=disk)
        idle, busy = server.connect(), server.connect()
        self.converse(busy, "OPEN a -> OK 0")
        disk.trap("sync")
        busy.send(*["DEPOSIT a 1"] * 1000)
        disk.await_call()

        server.process.terminate()
        self.assertEqual(idle.rest(), [])
        busy.send("DEPOSIT a 5000")
        disk.untrap("sync")
        disk.resume()
        self.assertEqual(busy.rest(), [f"OK {cents}" for cents in range(1, 1001)])
        self.assertEqual(server.finish(), "")
        self.assertEqual(os.listdir(self.folder), ["bank.db"])
        self.converse(self.start().connect(), "BALANCE a -> OK 1000")

    def test_slow_reader_loses_no_reply_to_the_close(self):
        server = self.start()
        idle, slow = server.connect(), server.connect(small_buffers=True)
        slow.send("OPEN a", *["DEPOSIT a 1"] * 3000)
        await_true(lambda: idle.ask("AUDIT") == "OK 3000")
        server.process.terminate()
        self.assertEqual(idle.rest(), [])
        slow.send("DEPOSIT a 5000")
        self.assertEqual(slow.rest(), [f"OK {cents}" for cents in range(3001)])
        server.finish()

    def test_client_still_in_the_backlog_is_answered(self):
        server = self.start()
        server.process.send_signal(signal.SIGSTOP)
        await_true(lambda: all(thread[0] == "T" for thread in server.threads()))
        server.process.send_signal(signal.SIGINT)
        clients = [server.connect() for _ in range(300)]
        for client in clients:
            client.send("AUDIT")
        server.process.send_signal(signal.SIGCONT)
        self.assertEqual([client.rest() for client in clients], [["OK 0"]] * 300)
        server.finish()

    def test_stalled_client_cannot_keep_the_server_up(self):
        server = self.start("--drain", 1)
        self.stall(server)
        server.stop()

    def test_commit_that_outlasts_the_drain_is_still_answered(self):
        disk = self.make_disk()
        server = self.start("--drain", 0, disk=disk)
        client = server.connect()
        disk.trap("sync")
        client.send("OPEN a")
        disk.await_call()
        server.process.terminate()
        server.settle()
        disk.untrap("sync")
        disk.resume()
        self.assertEqual(client.rest(), ["OK 0"])
        server.finish()
