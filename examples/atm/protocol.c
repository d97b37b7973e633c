#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "protocol.h"

#define WORDS_MAX (IDS_MAX + 2)

_Static_assert(sizeof "OK " HELP_TEXT "\n" <= REPLY_MAX, "the longest reply fits");

static const char byte_order_mark[3] = "\xef\xbb\xbf";

/* A command is its name, so many ids, and then so many amounts. */
static const struct command {
    const char *name;
    size_t ids, amounts;
} commands[] = {
    [VERB_OPEN] = {"open", 1, 0},         [VERB_DEPOSIT] = {"deposit", 1, 1},
    [VERB_WITHDRAW] = {"withdraw", 1, 1}, [VERB_TRANSFER] = {"transfer", 2, 1},
    [VERB_BALANCE] = {"balance", 1, 0},   [VERB_AUDIT] = {"audit", 0, 0},
    [VERB_HELP] = {"help", 0, 0},         [VERB_QUIT] = {"quit", 0, 0},
};

static const char *const reasons[] = {
    [ERR_LINE_TOO_LONG] = "line-too-long",
    [ERR_BAD_CHARACTER] = "not-ascii-text",
    [ERR_EMPTY_LINE] = "empty-line",
    [ERR_UNKNOWN_COMMAND] = "unknown-command",
    [ERR_WRONG_ARGUMENT_COUNT] = "wrong-argument-count",
    [ERR_BAD_ID] = "bad-id",
    [ERR_BAD_AMOUNT] = "bad-amount",
    [ERR_SAME_ACCOUNT] = "same-account",
    [ERR_OVERFLOW] = "overflow",
    [ERR_UNKNOWN_ACCOUNT] = "unknown-account",
    [ERR_ACCOUNT_EXISTS] = "account-exists",
    [ERR_INSUFFICIENT_FUNDS] = "insufficient-funds",
    [ERR_OUT_OF_MEMORY] = "out-of-memory",
    [ERR_DISK_FULL] = "disk-full",
    [ERR_UNTERMINATED_LINE] = "unterminated-line",
    [ERR_TOO_MANY_CONNECTIONS] = "too-many-connections",
};

bool id_is_valid(const char *id, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        bool alphanumeric = (id[i] >= 'a' && id[i] <= 'z') || (id[i] >= '0' && id[i] <= '9');
        bool joiner = id[i] == '-' || id[i] == '_';
        if (!alphanumeric && !(joiner && i > 0))
            return false;
    }
    return size > 0 && size <= ID_MAX;
}

/* Copies a line to a string in lower case, whatever the locale. False if it is not ASCII text. */
static bool fold(const char *line, size_t size, char *text)
{
    for (size_t i = 0; i < size; i++) {
        unsigned char byte = (unsigned char)line[i];
        if ((byte < ' ' && byte != '\t') || byte > '~')
            return false;
        text[i] = (char)(byte >= 'A' && byte <= 'Z' ? byte - 'A' + 'a' : byte);
    }
    text[size] = '\0';
    return true;
}

/* Counts all the words, and keeps those that fit. */
static size_t split(char *text, const char *words[static WORDS_MAX])
{
    size_t count = 0;
    for (const char *word; (word = strsep(&text, " \t"));) {
        if (*word && count < WORDS_MAX)
            words[count] = word;
        count += *word != '\0';
    }
    return count;
}

static bool parse_verb(const char *word, enum verb *verb)
{
    for (size_t i = 0; i < sizeof commands / sizeof *commands; i++) {
        if (strcmp(word, commands[i].name) == 0) {
            *verb = (enum verb)i;
            return true;
        }
    }
    return false;
}

static enum refusal parse_cents(const char *word, int64_t *cents)
{
    if (word[strspn(word, "0123456789")])
        return ERR_BAD_AMOUNT;
    for (*cents = 0; *word; word++) {
        int digit = *word - '0';
        if (*cents > (CENTS_MAX - digit) / 10)
            return ERR_OVERFLOW;
        *cents = *cents * 10 + digit;
    }
    return ACCEPTED;
}

static enum refusal parse_words(char *text, struct request *request)
{
    const char *words[WORDS_MAX] = {"", "", "", ""};
    size_t count = split(text, words);
    if (count == 0)
        return ERR_EMPTY_LINE;
    if (!parse_verb(words[0], &request->verb))
        return ERR_UNKNOWN_COMMAND;
    const struct command *command = &commands[request->verb];
    if (count != 1 + command->ids + command->amounts)
        return ERR_WRONG_ARGUMENT_COUNT;

    for (size_t i = 0; i < command->ids && i < IDS_MAX; i++) {
        size_t size = strlen(words[1 + i]);
        if (!id_is_valid(words[1 + i], size))
            return ERR_BAD_ID;
        memcpy(request->ids[i], words[1 + i], size + 1);
    }
    if (command->ids == 2 && strcmp(request->ids[0], request->ids[1]) == 0)
        return ERR_SAME_ACCOUNT;
    return command->amounts ? parse_cents(words[count - 1], &request->cents) : ACCEPTED;
}

static enum refusal parse_line(const char *line, size_t size, struct request *request)
{
    if (size >= sizeof byte_order_mark && !memcmp(line, byte_order_mark, sizeof byte_order_mark)) {
        line += sizeof byte_order_mark;
        size -= sizeof byte_order_mark;
    }
    if (size > 0 && line[size - 1] == '\r')
        size--;
    char text[REQUEST_MAX];
    return fold(line, size, text) ? parse_words(text, request) : ERR_BAD_CHARACTER;
}

size_t request_parse(const char *bytes, size_t size, struct request *request)
{
    const char *newline = memchr(bytes, '\n', size < REQUEST_MAX ? size : REQUEST_MAX);
    if (!newline && size < REQUEST_MAX)
        return 0;
    *request = (struct request){.refusal = ERR_LINE_TOO_LONG};
    if (!newline)
        return REQUEST_MAX;
    size_t length = (size_t)(newline - bytes);
    request->refusal = parse_line(bytes, length, request);
    return length + 1;
}

size_t reply_format(struct reply reply, char line[static REPLY_MAX])
{
    if (reply.refusal)
        return (size_t)snprintf(line, REPLY_MAX, "ERR %s\n", reasons[reply.refusal]);
    if (reply.text)
        return (size_t)snprintf(line, REPLY_MAX, "OK %s\n", reply.text);
    return (size_t)snprintf(line, REPLY_MAX, "OK %" PRId64 "\n", reply.cents);
}
