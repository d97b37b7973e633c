#include "base/options.h"

#include <string.h>

#include "base/message.h"
#include "base/output.h"

static bool is_option(const char *word, const char *name)
{
    size_t length = strlen(name);
    return strncmp(word, "--", 2) == 0 && strncmp(word + 2, name, length) == 0 &&
           (word[2 + length] == '\0' || word[2 + length] == '=');
}

static bool set_flag(const struct syntax *syntax, const char *word)
{
    for (const struct option_spec *option = syntax->options; option->name; option++) {
        bool is_short = option->letter && word[1] == option->letter && !word[2];
        if (option->flag && (is_short || (is_option(word, option->name) && !strchr(word, '=')))) {
            *option->flag = true;
            return true;
        }
    }
    return false;
}

/* Where this option's value goes, or NULL if it is no such option. */
static const char **place_for_value(const struct syntax *syntax, const char *word)
{
    for (struct output *output = syntax->outputs; output && output->option; output++) {
        if (is_option(word, output->option))
            return &output->path;
    }
    for (const struct option_spec *option = syntax->options; option->name; option++) {
        if (option->value && is_option(word, option->name))
            return option->value;
        if (option->paths && is_option(word, option->name)) {
            APPEND(*option->paths, NULL);
            return &option->paths->items[option->paths->count - 1];
        }
    }
    return NULL;
}

static int parse(const struct syntax *syntax, int argc, char **argv, char ***command)
{
    int next = 1;
    while (next < argc && argv[next][0] == '-') {
        const char *word = argv[next++];
        if (strcmp(word, "--") == 0)
            break;
        if (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0)
            return print_answer(syntax->help);
        if (set_flag(syntax, word))
            continue;
        const char **place = place_for_value(syntax, word);
        const char *equals = strchr(word, '=');
        if (!place)
            return usage_error(argv[0], "unknown option '%s'", word);
        if (*place)
            return usage_error(argv[0], "option '%.*s' was given twice", (int)strcspn(word, "="),
                               word);
        *place = equals ? equals + 1 : argv[next++];
        if (!*place || !**place || strcmp(*place, "--") == 0)
            return usage_error(argv[0], "option '%s' needs a file or a value", word);
    }
    if (next >= argc && !syntax->without_command)
        return usage_error(argv[0], "no program to run");
    *command = argv + next;
    return 0;
}

char **options_parse(const struct syntax *syntax, int argc, char **argv, int *status)
{
    char **command = NULL;
    *status = parse(syntax, argc, argv, &command);
    return command;
}
