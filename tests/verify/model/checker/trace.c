/* The story of a replayed run, with the source line of each step if addr2line is installed. */
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "checker.h"

/* Of a livelock, the beginning says enough. */
#define MAX_LINES 500

bool tracing;

static struct line {
    int thread;
    const void *site;
    char text[160];
} lines[MAX_LINES];
static int line_count;

void die(const char *reason)
{
    fprintf(stderr, "model: %s\n", reason);
    exit(2);
}

void trace_line(const void *site, const char *format, ...)
{
    if (line_count == MAX_LINES)
        return;
    struct line *line = &lines[line_count++];
    *line = (struct line){.thread = self->id, .site = site};
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line->text, sizeof line->text, format, arguments);
    va_end(arguments);
}

void trace_clear(void)
{
    line_count = 0;
}

/* A site is a return address, so the call is just before it. */
static FILE *look_up_sites(void)
{
    static char command[MAX_LINES * 20 + 100];
    char *end = command;
    end += sprintf(end, "addr2line </dev/null 2>/dev/null -s -e /proc/%d/exe", getpid());
    for (int i = 0; i < line_count; i++)
        end += sprintf(end, " %lx", (uintptr_t)lines[i].site - 1);
    return popen(command, "r"); /* NOLINT(cert-env33-c): only numbers go into the command */
}

void trace_print(void)
{
    FILE *sources = look_up_sites();
    for (int i = 0; i < line_count; i++) {
        char source[128];
        if (!sources || !fgets(source, sizeof source, sources))
            sprintf(source, "%p", lines[i].site);
        source[strcspn(source, " \n")] = '\0';
        printf("    thread %d  %-20s %s\n", lines[i].thread, source, lines[i].text);
    }
    if (line_count == MAX_LINES)
        puts("    (and so on)");
    if (sources)
        pclose(sources);
}
