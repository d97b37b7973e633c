"""A reply reports only what is on disk, whatever happens to the disk or the server."""

import errno
import itertools
import resource
import shutil
import subprocess

from atm_fixture import CENTS_MAX, Case


class Commits(Case):
    def setUp(self):
        super().setUp()
        self.disk = self.make_disk()
        self.server = self.start(disk=self.disk)
        self.client = self.server.connect()
        self.client.ask_all("OPEN a", "OPEN b", "DEPOSIT a 100")

    def stall_commit(self, call, *requests):
        """Returns with the requests applied, and their commit stopped in `call`."""
        self.disk.trap(call)
        self.client.send(*requests)
        self.disk.await_call()
        self.disk.untrap(call)

    def send_each(self, *requests):
        """Returns once the server has done what it can with each, from a client of its own."""
        clients = [self.server.connect() for _ in requests]
        for client, request in zip(clients, requests):
            client.send(request)
        self.server.settle()
        return clients

    def test_no_reply_comes_before_the_sync(self):
        self.stall_commit("sync", "WITHDRAW a 60")
        clients = [self.client, *self.send_each("BALANCE a", "AUDIT", "WITHDRAW a 50")]
        self.assertEqual([client.has_reply() for client in clients], [False] * 4)
        self.disk.resume()
        self.assertEqual([client.reply() for client in clients],
                         ["OK 40", "OK 40", "OK 40", "ERR insufficient-funds"])

    def test_requests_that_wait_together_share_one_sync(self):
        self.stall_commit("sync", "DEPOSIT a 1")
        clients = self.send_each(*["DEPOSIT b 1"] * 64)
        self.disk.trap("sync")
        self.disk.resume()
        self.assertEqual(self.client.reply(), "OK 101")
        self.disk.await_call()
        self.server.settle()
        self.assertFalse(any(client.has_reply() for client in clients))
        self.disk.resume()
        self.assertCountEqual([client.reply() for client in clients],
                              [f"OK {cents}" for cents in range(1, 65)])
        self.disk.untrap("sync")

    def test_failed_commit_takes_down_all_that_built_on_it(self):
        self.stall_commit("write", "OPEN c", "TRANSFER a c 60", "DEPOSIT b 7", "BALANCE b")
        exchanges = {"BALANCE a": "OK 100", "AUDIT": "OK 100", "WITHDRAW a 50": "ERR disk-full",
                     "TRANSFER c b 10": "ERR unknown-account", "OPEN c": "ERR disk-full",
                     "OPEN d": "ERR disk-full", "OPEN a": "ERR account-exists"}
        others = self.send_each(*exchanges)
        self.disk.resume(errno.ENOSPC)
        self.assertEqual([self.client.reply() for _ in range(4)],
                         ["ERR disk-full", "ERR unknown-account", "ERR disk-full", "OK 0"])
        self.assertEqual([other.reply() for other in others], list(exchanges.values()))

        self.converse(self.client, "OPEN c -> OK 0", "BALANCE d -> ERR unknown-account",
                      f"DEPOSIT c {CENTS_MAX - 99} -> ERR overflow",
                      f"DEPOSIT c {CENTS_MAX - 100} -> OK {CENTS_MAX - 100}")
        self.server.kill()
        self.converse(self.start().connect(), "BALANCE a -> OK 100", "BALANCE b -> OK 0",
                      "BALANCE d -> ERR unknown-account", f"AUDIT -> OK {CENTS_MAX}")

    def test_write_may_fail_at_any_point_of_a_commit(self):
        for good_writes in itertools.count():
            self.disk.trap("write")
            self.client.send("TRANSFER a b 1")
            self.server.settle()
            for _ in range(good_writes):
                self.disk.await_call()
                self.disk.resume()
                self.server.settle()
            self.disk.untrap("write")
            if self.client.has_reply():
                break
            self.disk.await_call()
            self.disk.resume(errno.ENOSPC)
            self.assertEqual(self.client.reply(), "ERR disk-full")
            copy = shutil.copytree(self.folder, self.make_folder() / "copy")
            self.converse(self.start("--db", copy / "bank.db").connect(), "BALANCE a -> OK 100")
        self.assertEqual(self.client.reply(), "OK 99")
        self.assertGreater(good_writes, 1)

    def test_failed_sync_ends_the_server_without_a_reply(self):
        self.stall_commit("sync", "TRANSFER a b 60")
        [watcher] = self.send_each("BALANCE a")
        self.disk.resume(errno.EIO)
        self.assertIn("I/O error", self.server.finish(1))
        self.assertEqual(self.client.rest() + watcher.rest(), [])
        self.converse(self.start().connect(), "AUDIT -> OK 100")

    def test_commit_that_a_killed_server_never_synced_is_synced_before_it_is_reported(self):
        self.stall_commit("sync", "TRANSFER a b 60")
        self.server.kill()
        self.disk.trap("sync")
        server = self.spawn(disk=self.disk)
        self.disk.await_call()
        self.disk.untrap("sync")
        self.disk.resume()
        self.converse(server.await_listening().connect(), "BALANCE b -> OK 60")


class Crashes(Case):
    def test_sigkill_in_mid_load_loses_nothing_acknowledged_and_splits_no_transfer(self):
        stake, payees = 10**9, range(16)
        server = self.start()
        server.connect().ask_all("OPEN payer", f"DEPOSIT payer {stake}",
                                 *(f"OPEN {payee}" for payee in payees))
        paid = [0 for _ in payees]
        for replies_before_kill in 1, 70, 200, 450, 900:
            clients = [server.connect() for _ in payees]
            for payee, client in zip(payees, clients):
                client.send(*[f"TRANSFER payer {payee} 1"] * 2500)
            early = [[clients[0].reply() for _ in range(replies_before_kill)]]
            server.kill()

            server = self.start()
            checker = server.connect()
            self.converse(checker, f"AUDIT -> OK {stake}")
            for payee, client, replies in itertools.zip_longest(payees, clients, early):
                acknowledged = (replies or []) + client.rest()
                self.assertTrue(all(reply.startswith("OK ") for reply in acknowledged))
                balance = int(checker.ask(f"BALANCE {payee}").split()[1])
                self.assertGreaterEqual(balance, paid[payee] + len(acknowledged))
                paid[payee] = balance
        self.assertLess(sum(paid), 5 * 16 * 2500, "no kill came in mid-load")

    def test_sigkill_while_the_ledger_is_being_made_leaves_it_usable(self):
        for call, good_calls in itertools.product(["write", "sync"], range(7)):
            with self.subTest(call=call, good_calls=good_calls):
                self.setUp()
                disk = self.make_disk()
                disk.trap(call)
                server = self.spawn(disk=disk)
                for _ in range(good_calls):
                    disk.await_call()
                    disk.resume()
                disk.await_call()
                server.kill()
                self.converse(self.start().connect(), "OPEN a -> OK 0")


class FullDisk(Case):
    def deposit_until_full(self, client):
        """Returns the last balance that was acknowledged."""
        for cents in range(1000):
            reply = client.ask("DEPOSIT a 1")
            if reply != f"OK {cents + 1}":
                break
        self.assertEqual(reply, "ERR disk-full")
        self.converse(client, "OPEN b -> ERR disk-full", "WITHDRAW a 1 -> ERR disk-full",
                      f"BALANCE a -> OK {cents}", f"AUDIT -> OK {cents}")
        return cents

    def test_full_file_system_gives_errors_until_there_is_room(self):
        small = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=1m none "$0" && exec "$@"',
                 self.folder]
        if subprocess.run([*small, "true"], capture_output=True).returncode != 0:
            self.skipTest("cannot mount a file system in a user namespace")
        server = self.start(through=small)
        inside = server.proc / f"root{self.folder}"
        (inside / "ballast").write_bytes(b"x" * 768 * 1024)
        client = server.connect()
        self.converse(client, "OPEN a -> OK 0")
        cents = self.deposit_until_full(client)

        copy = shutil.copytree(inside, self.make_folder() / "copy")
        self.converse(self.start("--db", copy / "bank.db").connect(), f"AUDIT -> OK {cents}")
        (inside / "ballast").unlink()
        self.converse(client, f"DEPOSIT a 1 -> OK {cents + 1}")
        self.assertEqual(server.stop().count("disk is full"), 1)

    def test_limit_on_file_size_is_a_full_disk(self):
        server = self.start()
        client = server.connect()
        self.converse(client, "OPEN a -> OK 0")
        server.limit(resource.RLIMIT_FSIZE, 50000)
        cents = self.deposit_until_full(client)
        server.kill()

        server = self.start(through=["prlimit", "--fsize=1"])
        self.converse(server.connect(), f"BALANCE a -> OK {cents}", "DEPOSIT a 1 -> ERR disk-full")
        server.stop()
        self.converse(self.start().connect(), f"DEPOSIT a 1 -> OK {cents + 1}")
