/* The ATM's line protocol, as pure functions on buffers. See stile-atm(7). */
#ifndef ATM_PROTOCOL_H
#define ATM_PROTOCOL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define REQUEST_MAX 256 /* bytes in a request, with its line ending */
#define REPLY_MAX   128 /* bytes in a reply, with its line ending and a terminator */
#define ID_MAX      64  /* bytes in an account's id */
#define IDS_MAX     2   /* accounts that a request names */
#define CENTS_MAX   INT64_MAX

enum verb {
    VERB_OPEN,
    VERB_DEPOSIT,
    VERB_WITHDRAW,
    VERB_TRANSFER,
    VERB_BALANCE,
    VERB_AUDIT,
    VERB_HELP,
    VERB_QUIT,
};

enum refusal {
    ACCEPTED,

    /* The parser's. */
    ERR_LINE_TOO_LONG,
    ERR_BAD_CHARACTER,
    ERR_EMPTY_LINE,
    ERR_UNKNOWN_COMMAND,
    ERR_WRONG_ARGUMENT_COUNT,
    ERR_BAD_ID,
    ERR_BAD_AMOUNT,
    ERR_SAME_ACCOUNT,

    /* The bank's. The parser, too, finds overflow. */
    ERR_OVERFLOW,
    ERR_UNKNOWN_ACCOUNT,
    ERR_ACCOUNT_EXISTS,
    ERR_INSUFFICIENT_FUNDS,
    ERR_OUT_OF_MEMORY,
    ERR_DISK_FULL,

    /* The connection's. */
    ERR_UNTERMINATED_LINE,
    ERR_TOO_MANY_CONNECTIONS,
};

struct request {
    enum refusal refusal; /* unless ACCEPTED, the other fields mean nothing */
    enum verb verb;
    char ids[IDS_MAX][ID_MAX + 1]; /* in lower case; a transfer's payer is first */
    int64_t cents;
};

struct reply {
    enum refusal refusal;
    int64_t cents;
    const char *text; /* if not NULL, in place of `cents` */
};

/*
 * Parses the first line of `bytes` and returns its length, or 0 if more bytes are needed. Of a line
 * that is too long it takes REQUEST_MAX bytes, and the caller discards the rest.
 */
size_t request_parse(const char *bytes, size_t size, struct request *request);

#define HELP_TEXT                                                                                  \
    "OPEN id, DEPOSIT id cents, WITHDRAW id cents, TRANSFER from to cents, BALANCE id, AUDIT, "    \
    "HELP, QUIT"

/* Returns the length of the line. */
size_t reply_format(struct reply reply, char line[static REPLY_MAX]);

/* Whether request_parse could have produced this id. */
bool id_is_valid(const char *id, size_t size);

#endif
