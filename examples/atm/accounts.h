/*
 * The balances in memory, which run ahead of the ledger. Requests change them; from time to time
 * the changes are set aside, and then either saved or undone.
 *
 * A call marked "alone" needs every other call kept out. The rest may run together.
 */
#ifndef ATM_ACCOUNTS_H
#define ATM_ACCOUNTS_H

#include "protocol.h"

struct accounts;

/* Reads the ledger at `path`, as ledger_open does. If `unsafe`, no account is ever locked. */
struct accounts *accounts_open(const char *path, bool unsafe);
void accounts_close(struct accounts *accounts);

/* Alone for an AUDIT. If `disk_full`, refuses to change a balance or open an account. */
struct reply accounts_apply(struct accounts *accounts, const struct request *request,
                            bool disk_full);

/* Alone. Takes the snapshot that accounts_save writes. */
void accounts_set_aside(struct accounts *accounts);

/* For the thread that took the snapshot. False if the disk is full: accounts_undo must follow. */
bool accounts_save(struct accounts *accounts);

/* Alone. Returns to what the ledger holds, dropping the snapshot and all changes since. */
void accounts_undo(struct accounts *accounts);

#endif
