"""What each request means, and how it may be written."""

import socket

from atm_fixture import CENTS_MAX, Case


class Protocol(Case):
    def setUp(self):
        super().setUp()
        self.server = self.start()
        self.client = self.server.connect()
        self.expect("OPEN a -> OK 0", "OPEN b -> OK 0", "DEPOSIT a 100 -> OK 100")

    def expect(self, *exchanges):
        self.converse(self.client, *exchanges)

    def refuses(self, reason, *requests):
        state = ("BALANCE a", "BALANCE b", "AUDIT")
        before = self.client.ask_all(*state)
        self.expect(*(f"{request} -> ERR {reason}" for request in requests))
        self.assertEqual(self.client.ask_all(*state), before)

    def test_reply_is_the_balance_the_payers_or_the_total(self):
        self.expect("DEPOSIT b 7 -> OK 7", "WITHDRAW a 30 -> OK 70", "TRANSFER a b 20 -> OK 50",
                    "BALANCE a -> OK 50", "BALANCE b -> OK 27", "AUDIT -> OK 77",
                    "DEPOSIT a 0 -> OK 50", "WITHDRAW a 0050 -> OK 0")

    def test_case_spacing_crlf_and_byte_order_mark_do_not_matter(self):
        self.expect("dEpOsIt A 1 -> OK 101", "  transfer \t a   B 1  \r -> OK 100",
                    "audit\r -> OK 101", "\ufeffBalance b -> OK 1")

    def test_help_names_every_request(self):
        ok, requests = self.client.ask("help").split(" ", 1)
        self.assertEqual([ok, *(request.split()[0] for request in requests.split(", "))],
                         "OK OPEN DEPOSIT WITHDRAW TRANSFER BALANCE AUDIT HELP QUIT".split())
        self.assertEqual(set(self.client.ask_all(*["HELP"] * 200)), {f"OK {requests}"})

    def test_quit_answers_what_came_before_and_discards_the_rest(self):
        self.refuses("wrong-argument-count", "QUIT now")
        self.client.send("DEPOSIT a 1", "QUIT", *["DEPOSIT a 1"] * 5000)
        self.assertEqual(self.client.rest(), ["OK 101", "OK bye"])
        self.assertEqual(self.server.connect().ask("BALANCE a"), "OK 101")

    def test_overdraft_changes_nothing(self):
        self.refuses("insufficient-funds", "WITHDRAW a 101", "TRANSFER a b 101", "TRANSFER b a 1")

    def test_bad_amount_changes_nothing(self):
        for amount in "-1", "-0", "+1", "1.5", "1.0", "1,000", "1e3", "0x10", "$5", "ten":
            self.refuses("bad-amount", f"DEPOSIT a {amount}", f"WITHDRAW a {amount}",
                         f"TRANSFER a b {amount}")

    def test_unknown_account_changes_nothing(self):
        self.refuses("unknown-account", "DEPOSIT c 1", "WITHDRAW c 1", "TRANSFER a c 1",
                     "TRANSFER c a 1", "BALANCE c")

    def test_malformed_request_changes_nothing(self):
        self.refuses("account-exists", "OPEN a", "OPEN A")
        self.refuses("same-account", "TRANSFER a A 1")
        self.refuses("empty-line", "", " \t\r")
        self.refuses("unknown-command", "STEAL a 1", "AUDITS", "AUD")
        self.refuses("wrong-argument-count", "OPEN", "AUDIT a", "DEPOSIT a", "DEPOSIT a 1 000",
                     "TRANSFER a b 1 2 3 4 5")
        self.refuses("not-ascii-text", "DEPOSIT a 1\x0000", "OPEN zoë", "AUDIT\rAUDIT")

    def test_id_is_a_word_of_up_to_64_characters(self):
        self.expect("OPEN 7 -> OK 0", "OPEN 007 -> OK 0", "OPEN a-b_9 -> OK 0",
                    f"OPEN {'x' * 64} -> OK 0")
        self.refuses("bad-id", f"OPEN {'x' * 65}", "OPEN -1", "OPEN 1.5", "OPEN a';--")

    def test_amount_cannot_overflow(self):
        self.refuses("overflow", f"DEPOSIT b {CENTS_MAX + 1}", f"WITHDRAW a {2**64 + 1}",
                     f"TRANSFER a b {'9' * 200}")

    def test_balance_cannot_overflow(self):
        self.refuses("overflow", f"DEPOSIT a {CENTS_MAX - 99}")
        self.expect(f"DEPOSIT a {CENTS_MAX - 100} -> OK {CENTS_MAX}")
        self.refuses("overflow", "DEPOSIT a 1")
        self.expect(f"TRANSFER a b {CENTS_MAX} -> OK 0", f"AUDIT -> OK {CENTS_MAX}")

    def test_total_cannot_overflow_even_after_a_restart(self):
        self.expect(f"DEPOSIT b {CENTS_MAX - 100} -> OK {CENTS_MAX - 100}")
        self.refuses("overflow", "DEPOSIT a 1", "DEPOSIT b 1")
        self.server.stop()
        self.client = self.start().connect()
        self.refuses("overflow", "DEPOSIT a 1")
        self.expect("WITHDRAW a 1 -> OK 99", f"DEPOSIT b 1 -> OK {CENTS_MAX - 99}")

    def test_line_may_have_256_bytes_and_no_more(self):
        self.expect("DEPOSIT a 1".ljust(255) + " -> OK 101")
        self.refuses("line-too-long", "DEPOSIT a 1".ljust(256), " " * 256 + "DEPOSIT a 1")

    def test_long_line_is_refused_at_once_and_only_once(self):
        self.client.socket.sendall(b"x" * 256)
        self.assertEqual(self.client.reply(), "ERR line-too-long")
        self.client.send(" DEPOSIT a 1" * 100000)
        self.expect("BALANCE a -> OK 100")

    def test_request_may_arrive_a_byte_at_a_time(self):
        for byte in b"DEPOSIT a 25\r\n":
            self.server.settle()
            self.assertFalse(self.client.has_reply())
            self.client.socket.send(bytes([byte]))
        self.assertEqual(self.client.reply(), "OK 125")

    def test_pipelined_replies_keep_their_order(self):
        requests, replies = [], []
        for cents in range(1, 1001):
            requests += ["DEPOSIT b 1", "nonsense", "BALANCE b"]
            replies += [f"OK {cents}", "ERR unknown-command", f"OK {cents}"]
            if cents % 50 == 0:
                requests += ["AUDIT", "x" * 5000]
                replies += [f"OK {cents + 100}", "ERR line-too-long"]
        self.assertEqual(self.client.ask_all(*requests), replies)

    def test_half_closed_client_gets_every_reply(self):
        self.client.send(*["DEPOSIT b 1"] * 500)
        self.client.socket.shutdown(socket.SHUT_WR)
        self.assertEqual(self.client.rest(), [f"OK {cents}" for cents in range(1, 501)])

    def test_line_cut_short_is_not_carried_out(self):
        other = self.server.connect()
        other.socket.sendall(b"BALANCE a\nWITHDRAW a 10")
        other.socket.shutdown(socket.SHUT_WR)
        self.assertEqual(other.rest(), ["OK 100", "ERR unterminated-line"])
        self.expect("BALANCE a -> OK 100")
