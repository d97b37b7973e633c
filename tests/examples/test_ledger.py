"""The ledger's format, and the files that the server must leave alone."""

import contextlib
import os
import shutil
import sqlite3

from atm_fixture import CENTS_MAX, Case

# As stile-atm(7) gives it. Every later server must read this.
VERSION_1 = """
    PRAGMA application_id = 0x5341544d;
    PRAGMA user_version = 1;
    CREATE TABLE accounts (
        id TEXT PRIMARY KEY NOT NULL, cents INTEGER NOT NULL CHECK (cents >= 0)) WITHOUT ROWID;
    PRAGMA journal_mode = WAL;
"""


def database(path):
    return contextlib.closing(sqlite3.connect(path, timeout=0))


class Ledger(Case):
    def write(self, script):
        with database(self.ledger) as db:
            db.executescript(script)

    def write_and_crash(self, script, leftover):
        """Leaves what a crash after the script would: a log or a journal beside the file."""
        elsewhere = self.make_folder()
        with database(elsewhere / "bank.db") as db:
            db.executescript(script)
            shutil.copytree(elsewhere, self.folder, dirs_exist_ok=True)
        self.assertGreater((self.folder / f"bank.db-{leftover}").stat().st_size, 0)

    def refused_untouched(self, why):
        def files():
            return {path.name: (path.read_bytes(), path.stat().st_mtime_ns)
                    for path in self.folder.iterdir()}
        before = files()
        self.assertIn(f"{self.ledger}: {why}", self.spawn().finish(1))
        self.assertTrue(files() == before, f"changed: {list(before)} to {list(files())}")

    def test_reads_version_1(self):
        self.write(VERSION_1 + "INSERT INTO accounts VALUES ('ann', 5), ('007', 6)")
        self.converse(self.start().connect(), "BALANCE Ann -> OK 5", "BALANCE 007 -> OK 6")

    def test_writes_version_1_for_its_owner_alone(self):
        server = self.start()
        server.connect().ask_all("OPEN Ann", "OPEN 007", f"DEPOSIT ann {CENTS_MAX}")
        self.assertEqual({path.stat().st_mode & 0o777 for path in self.folder.iterdir()}, {0o600})
        server.stop()
        with database(self.ledger) as db:
            self.assertEqual(db.execute("PRAGMA application_id").fetchone(), (0x5341544D,))
            self.assertEqual(db.execute("PRAGMA user_version").fetchone(), (1,))
            self.assertEqual(db.execute("SELECT id, cents FROM accounts ORDER BY id").fetchall(),
                             [("007", 0), ("ann", CENTS_MAX)])

    def test_empty_file_becomes_a_ledger(self):
        self.ledger.touch()
        self.converse(self.start().connect(), "OPEN a -> OK 0")

    def test_names_that_sqlite_treats_specially_are_files(self):
        for name in ":memory:", "file:x?mode=memory":
            server = self.start("--db", name)
            self.converse(server.connect(), "OPEN a -> OK 0")
            server.kill()
            self.converse(self.start("--db", name).connect(), "BALANCE a -> OK 0")

    def test_second_server_is_refused(self):
        client = self.start().connect()
        self.converse(client, "OPEN a -> OK 0")
        self.refused_untouched("in use by another server")
        link = self.make_folder() / "link.db"
        link.symlink_to(self.ledger)
        self.assertIn("in use by another server", self.spawn("--db", link).finish(1))
        self.converse(client, "DEPOSIT a 1 -> OK 1")

    def test_other_programs_are_locked_out(self):
        self.write(VERSION_1)
        self.start()
        with database(self.ledger) as db, self.assertRaisesRegex(sqlite3.Error, "locked"):
            db.executescript("DELETE FROM accounts")

    def test_ledger_open_in_another_program_is_refused(self):
        self.write(VERSION_1)
        with database(self.ledger) as db:
            db.execute("SELECT * FROM accounts").fetchall()
            self.assertIn("in use by another program", self.spawn().finish(1))

    def test_file_that_is_no_database_is_refused(self):
        for content in b"x", b"dear diary\n" * 1000, bytes(8192), b"SQLite format 3\0":
            self.ledger.write_bytes(content)
            self.refused_untouched("not an ATM ledger")

    def test_another_programs_database_is_refused(self):
        self.write("PRAGMA user_version = 1; CREATE TABLE accounts (id, cents)")
        self.refused_untouched("not an ATM ledger")

    def test_another_programs_crashed_database_is_not_recovered(self):
        self.write_and_crash("PRAGMA journal_mode = WAL; CREATE TABLE notes (text)", "wal")
        self.refused_untouched("not an ATM ledger")

    def test_another_programs_unfinished_transaction_is_not_rolled_back(self):
        self.write_and_crash("CREATE TABLE notes (text); PRAGMA cache_size = 1; BEGIN;"
                             + "INSERT INTO notes VALUES (zeroblob(4000));" * 50, "journal")
        self.refused_untouched("not an ATM ledger")

    def test_newer_ledger_is_refused(self):
        self.write(VERSION_1 + "PRAGMA user_version = 2")
        self.refused_untouched("a newer ledger")

    def test_ledger_that_is_newer_only_in_its_log_is_refused(self):
        self.write_and_crash(VERSION_1 + "PRAGMA user_version = 2", "wal")
        self.refused_untouched("a newer ledger")

    def test_impossible_accounts_are_refused(self):
        self.write(VERSION_1)
        for rows in ("('a', -1)", "('a', 1.5)", "('a', 'x')", "('A', 1)", "('', 1)", "(x'61', 1)",
                     f"('a', {CENTS_MAX}), ('b', 1)"):
            with self.subTest(rows):
                self.write("PRAGMA ignore_check_constraints = ON; DELETE FROM accounts;"
                           f"INSERT INTO accounts VALUES {rows}")
                self.refused_untouched("damaged")

    def test_truncated_ledger_is_refused(self):
        self.write(VERSION_1)
        os.truncate(self.ledger, self.ledger.stat().st_size // 2)
        self.refused_untouched("database disk image is malformed")

    def test_path_that_is_no_file_is_refused(self):
        os.mkfifo(self.folder / "fifo")
        for path, why in [("fifo", "not a regular file"), (".", "not a regular file"),
                          ("missing/bank.db", "No such file or directory")]:
            self.assertIn(f"{path}: {why}", self.spawn("--db", path).finish(1))
