/* What the command tells its user: messages, and exit statuses of its own. */
#ifndef STILE_TOOLS_BASE_MESSAGE_H
#define STILE_TOOLS_BASE_MESSAGE_H

#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

/* The last three are as env(1) and the shells use them. */
enum {
    STATUS_FOUND = 66, /* a deadlock, or another fault */
    STATUS_STILE_FAILED = 125,
    STATUS_CANNOT_RUN = 126,
    STATUS_NOT_FOUND = 127,
};

/* Prints "stile: ", the message and a newline on stderr. */
PRINTF_LIKE(1) void complain(const char *format, ...);

/* Complains and points to the help of `command`, which may be NULL. Returns the exit status. */
PRINTF_LIKE(2) int usage_error(const char *command, const char *format, ...);

/* Prints on stdout. Returns the exit status, which is 0 unless the text could not be written. */
int print_answer(const char *text);

/* Returns the formatted text, to be freed. Exits if there is no memory for it. */
PRINTF_LIKE(1) __attribute__((returns_nonnull)) char *format_text(const char *format, ...);

/* Replaces `*text`, which it frees, with a copy that has the formatted text at its end. */
PRINTF_LIKE(2) void append_text(char **text, const char *format, ...);

_Noreturn void exit_out_of_memory(void);

#endif
