#include "base/message.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

void exit_out_of_memory(void)
{
    fputs("stile: out of memory\n", stderr);
    exit(STATUS_STILE_FAILED);
}

__attribute__((format(printf, 1, 0))) static char *format_list(const char *format, va_list list)
{
    char *text = NULL;
    if (vasprintf(&text, format, list) < 0)
        exit_out_of_memory();
    return text;
}

char *format_text(const char *format, ...)
{
    va_list list;
    va_start(list, format);
    char *text = format_list(format, list);
    va_end(list);
    return text;
}

void append_text(char **text, const char *format, ...)
{
    va_list list;
    va_start(list, format);
    char *more = format_list(format, list);
    va_end(list);
    char *longer = format_text("%s%s", *text, more);
    free(more);
    free(*text);
    *text = longer;
}

void complain(const char *format, ...)
{
    va_list list;
    va_start(list, format);
    char *text = format_list(format, list);
    va_end(list);
    fprintf(stderr, "stile: %s\n", text);
    free(text);
}

int usage_error(const char *command, const char *format, ...)
{
    va_list list;
    va_start(list, format);
    char *text = format_list(format, list);
    va_end(list);
    complain("%s\nTry 'stile %s%s--help'.", text, command ? command : "", command ? " " : "");
    free(text);
    return STATUS_STILE_FAILED;
}

int print_answer(const char *text)
{
    if (fputs(text, stdout) != EOF && fflush(stdout) == 0 && !ferror(stdout))
        return 0;
    complain("cannot write to standard output: %s", strerror(errno));
    return STATUS_STILE_FAILED;
}
