#include <err.h>
#include <errno.h>
#include <getopt.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "example.h"

enum {
    EXIT_USAGE = 2,
    HELP_COLUMN = 22,
    FIRST_CODE = 256, /* above every character that getopt_long returns */
};

void refuse_arguments(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vwarnx(format, arguments);
    va_end(arguments);
    fprintf(stderr, "Try '%s --help'.\n", program_invocation_short_name);
    exit(EXIT_USAGE);
}

static bool in_range(const struct setting *setting, size_t number)
{
    return setting->least <= number && number <= setting->most;
}

static void print_help(const char *about, const struct setting *settings, size_t count)
{
    printf("Usage: %s [OPTION]...\n\n%s\n\n", program_invocation_short_name, about);
    for (const struct setting *setting = settings; setting < settings + count; setting++) {
        int width = printf("  --%s %s", setting->name, setting->flag ? "" : setting->value);
        printf("%*s%s", HELP_COLUMN - width, "", setting->help);
        if (setting->number && in_range(setting, *setting->number))
            printf(" (default %zu)", *setting->number);
        if (setting->text && *setting->text)
            printf(" (default %s)", *setting->text);
        putchar('\n');
    }
    printf("%-*sprint this and exit\n", HELP_COLUMN, "  --help");
}

static size_t parse_number(const struct setting *setting, const char *text)
{
    /* strtoul alone would take a sign or a space. What overflows comes back out of range. */
    size_t number = strtoul(text, NULL, 10);
    if (!*text || text[strspn(text, "0123456789")] || !in_range(setting, number))
        refuse_arguments("--%s takes a whole number from %zu to %zu, not '%s'", setting->name,
                         setting->least, setting->most, text);
    return number;
}

static void assign(const struct setting *setting, const char *text)
{
    if (setting->flag)
        *setting->flag = true;
    else if (setting->text)
        *setting->text = text;
    else
        *setting->number = parse_number(setting, text);
}

void parse_arguments(int argc, char **argv, const char *about, const struct setting *settings,
                     size_t count)
{
    struct option options[count + 2];
    for (size_t i = 0; i < count; i++) {
        int takes = settings[i].flag ? no_argument : required_argument;
        options[i] = (struct option){settings[i].name, takes, NULL, FIRST_CODE + (int)i};
    }
    options[count] = (struct option){"help", no_argument, NULL, 'h'};
    options[count + 1] = (struct option){0};

    for (;;) {
        const char *word = argv[optind];
        int code = getopt_long(argc, argv, "+:h", options, NULL);
        if (code == -1)
            break;
        if (code == 'h') {
            print_help(about, settings, count);
            exit(EXIT_SUCCESS);
        }
        if (code == ':')
            refuse_arguments("%s needs a value", word);
        if (code == '?')
            refuse_arguments("unknown option '%s'", word);
        assign(&settings[code - FIRST_CODE], optarg);
    }
    if (optind < argc)
        refuse_arguments("unexpected argument '%s'", argv[optind]);
}
