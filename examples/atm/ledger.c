#include <endian.h>
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "example.h"
#include "ledger.h"
#include "protocol.h"

#define APPLICATION_ID 0x5341544d /* "SATM" */
#define SCHEMA_VERSION 1

#define QUOTE(text)   #text
#define AS_SQL(macro) QUOTE(macro)

/* clang-format off */
static const char schema[] =
    "BEGIN;"
    "PRAGMA application_id = " AS_SQL(APPLICATION_ID) ";"
    "PRAGMA user_version = " AS_SQL(SCHEMA_VERSION) ";"
    "CREATE TABLE accounts ("
    "id TEXT PRIMARY KEY NOT NULL, cents INTEGER NOT NULL CHECK (cents >= 0)) WITHOUT ROWID;"
    "COMMIT";
/* clang-format on */

/* From SQLite's "Database File Format". */
static const char magic[] = "SQLite format 3";
enum {
    HEADER_SIZE = 100,
    USER_VERSION_OFFSET = 60,
    APPLICATION_ID_OFFSET = 68,
};

struct ledger {
    const char *name;
    int claim; /* the descriptor that holds the flock, or -1 */
    sqlite3 *db;
    sqlite3_stmt *put;
    bool log_is_ours; /* still opening, and no log was there before */
    bool out_of_room; /* a write of the commit under way found no room */
    bool warned;      /* and the operator has been told since the last good commit */
};

static void close_database(const struct ledger *ledger)
{
    for (sqlite3_stmt *statement; (statement = sqlite3_next_stmt(ledger->db, NULL));)
        sqlite3_finalize(statement);
    sqlite3_close(ledger->db);
}

/* Other threads may be running, so no exit handlers. */
static _Noreturn void give_up(const struct ledger *ledger, const char *why)
{
    warnx("%s: %s", ledger->name, why);
    /* Closing removes the empty log that opening made, but would merge any other into the file. */
    if (ledger->log_is_ours)
        close_database(ledger);
    _exit(EXIT_FAILURE);
}

static void check(const struct ledger *ledger, int status)
{
    if (status == SQLITE_BUSY)
        give_up(ledger, "in use by another program");
    if (status != SQLITE_OK && status != SQLITE_ROW && status != SQLITE_DONE)
        give_up(ledger, sqlite3_errmsg(ledger->db));
}

static int execute(const struct ledger *ledger, const char *sql)
{
    return sqlite3_exec(ledger->db, sql, NULL, NULL, NULL);
}

static sqlite3_stmt *prepare(const struct ledger *ledger, const char *sql)
{
    sqlite3_stmt *statement;
    check(ledger, sqlite3_prepare_v2(ledger->db, sql, -1, &statement, NULL));
    return statement;
}

static bool next_row(const struct ledger *ledger, sqlite3_stmt *statement)
{
    int status = sqlite3_step(statement);
    check(ledger, status);
    return status == SQLITE_ROW;
}

static int64_t query_number(const struct ledger *ledger, const char *sql)
{
    sqlite3_stmt *statement = prepare(ledger, sql);
    int64_t number = next_row(ledger, statement) ? sqlite3_column_int64(statement, 0) : 0;
    sqlite3_finalize(statement);
    return number;
}

/*
 * A commit counts from the last byte that it writes to the log, so one whose write failed is not
 * there. SQLite reports a quota or a limit on file size as a plain failure to write.
 */
static bool found_no_room(int status)
{
    return status == SQLITE_FULL || status == SQLITE_IOERR_WRITE;
}

static void check_identity(const struct ledger *ledger, int64_t application, int64_t version)
{
    if (application != APPLICATION_ID || version < 1)
        give_up(ledger, "not an ATM ledger");
    if (version > SCHEMA_VERSION)
        give_up(ledger, "a newer ledger: this server reads schema version " AS_SQL(SCHEMA_VERSION));
}

static int32_t big_endian(const unsigned char *bytes)
{
    uint32_t number;
    memcpy(&number, bytes, sizeof number);
    return (int32_t)be32toh(number);
}

/* Reads the header without SQLite, which would repair another program's database on opening it. */
static void claim_file(struct ledger *ledger)
{
    struct stat file;
    if (stat(ledger->name, &file) == 0 && !S_ISREG(file.st_mode))
        give_up(ledger, "not a regular file");
    ledger->claim = open(ledger->name, O_RDWR | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (ledger->claim < 0)
        give_up(ledger, strerror(errno));
    if (flock(ledger->claim, LOCK_EX | LOCK_NB) < 0)
        give_up(ledger, errno == EWOULDBLOCK ? "in use by another server" : strerror(errno));

    unsigned char header[HEADER_SIZE];
    ssize_t size = read(ledger->claim, header, sizeof header);
    if (size < 0)
        give_up(ledger, strerror(errno));
    if (size == 0)
        return;
    if (size < HEADER_SIZE || memcmp(header, magic, sizeof magic) != 0)
        give_up(ledger, "not an ATM ledger");
    check_identity(ledger, big_endian(header + APPLICATION_ID_OFFSET),
                   big_endian(header + USER_VERSION_OFFSET));
}

static void open_database(struct ledger *ledger, const char *name)
{
    check(ledger, sqlite3_open_v2(name, &ledger->db, SQLITE_OPEN_READWRITE, NULL));
    sqlite3_extended_result_codes(ledger->db, true);
    /* The bank keeps the balances in memory too, so nobody else may change them. */
    check(ledger, execute(ledger, "PRAGMA locking_mode = EXCLUSIVE;"
                                  "PRAGMA synchronous = FULL;"
                                  "PRAGMA temp_store = MEMORY"));
}

static void open_file(struct ledger *ledger)
{
    claim_file(ledger);
    /* To SQLite, ":memory:" and "file:..." are not names of files. An absolute path always is. */
    char *absolute = realpath(ledger->name, NULL);
    if (!absolute)
        give_up(ledger, strerror(errno));
    char *log;
    if (asprintf(&log, "%s-wal", absolute) < 0)
        give_up(ledger, "out of memory");
    ledger->log_is_ours = access(log, F_OK) < 0;
    free(log);
    open_database(ledger, absolute);
    free(absolute);
}

static void read_accounts(const struct ledger *ledger,
                          void (*found)(const char *id, int64_t cents, void *context),
                          void *context)
{
    sqlite3_stmt *row = prepare(ledger, "SELECT id, cents FROM accounts");
    int64_t total = 0;
    while (next_row(ledger, row)) {
        bool typed = sqlite3_column_type(row, 0) == SQLITE_TEXT &&
                     sqlite3_column_type(row, 1) == SQLITE_INTEGER;
        const char *id = (const char *)sqlite3_column_text(row, 0);
        int64_t cents = sqlite3_column_int64(row, 1);
        if (!typed || !id_is_valid(id, (size_t)sqlite3_column_bytes(row, 0)) || cents < 0)
            give_up(ledger, "damaged: an account has a bad id or balance");
        if (cents > CENTS_MAX - total)
            give_up(ledger, "damaged: the total of the balances overflows");
        total += cents;
        found(id, cents, context);
    }
    sqlite3_finalize(row);
}

struct ledger *ledger_open(const char *path,
                           void (*found)(const char *id, int64_t cents, void *context),
                           void *context)
{
    struct ledger *ledger = allocate(1, sizeof *ledger);
    *ledger = (struct ledger){.name = path ? path : "the throwaway ledger", .claim = -1};
    if (path)
        open_file(ledger);
    else
        open_database(ledger, ":memory:");

    /* The log is switched on only afterwards, so the identity goes into the file's own header. */
    if (query_number(ledger, "PRAGMA page_count") == 0)
        check(ledger, execute(ledger, schema));
    /* A log left by a crash may hold a newer header than the file does. */
    check_identity(ledger, query_number(ledger, "PRAGMA application_id"),
                   query_number(ledger, "PRAGMA user_version"));
    read_accounts(ledger, found, context);

    /*
     * A killed server's last commit may be only in the kernel's cache, and we are about to report
     * it. A checkpoint syncs the log first, and only then needs room.
     */
    check(ledger, execute(ledger, "PRAGMA journal_mode = WAL"));
    int status = execute(ledger, "PRAGMA wal_checkpoint");
    if (!found_no_room(status))
        check(ledger, status);

    ledger->put = prepare(ledger, "REPLACE INTO accounts (id, cents) VALUES (?, ?)");
    ledger->log_is_ours = false;
    return ledger;
}

void ledger_close(struct ledger *ledger)
{
    close_database(ledger);
    /* Not sooner: closing any descriptor of a file drops SQLite's fcntl locks on it. */
    if (ledger->claim >= 0)
        close(ledger->claim);
    free(ledger);
}

static void check_write(struct ledger *ledger, int status)
{
    if (!found_no_room(status)) {
        check(ledger, status);
        return;
    }
    if (!ledger->warned)
        warnx("%s: %s; refusing changes until it can be written", ledger->name,
              sqlite3_errmsg(ledger->db));
    ledger->out_of_room = ledger->warned = true;
}

static bool in_transaction(const struct ledger *ledger)
{
    return !sqlite3_get_autocommit(ledger->db);
}

void ledger_put(struct ledger *ledger, const char *id, int64_t cents)
{
    if (ledger->out_of_room)
        return;
    if (!in_transaction(ledger))
        check(ledger, execute(ledger, "BEGIN"));
    check(ledger, sqlite3_bind_text(ledger->put, 1, id, -1, SQLITE_TRANSIENT));
    check(ledger, sqlite3_bind_int64(ledger->put, 2, cents));
    check_write(ledger, sqlite3_step(ledger->put));
    sqlite3_reset(ledger->put);
}

bool ledger_commit(struct ledger *ledger)
{
    if (!ledger->out_of_room)
        check_write(ledger, execute(ledger, "COMMIT"));
    if (!ledger->out_of_room) {
        ledger->warned = false;
        return true;
    }
    /* SQLite may have rolled back already. */
    if (in_transaction(ledger))
        check(ledger, execute(ledger, "ROLLBACK"));
    ledger->out_of_room = false;
    return false;
}
