#include "diagnose/options.h"

#include <string.h>

#include "message.h"

static bool set_flag(struct options *options, const char *word)
{
    if (strcmp(word, "--force") == 0 || strcmp(word, "-f") == 0)
        options->force = true;
    else if (strcmp(word, "--wait-all") == 0)
        options->wait_all = true;
    else if (strcmp(word, "--keep") == 0 && options->checks)
        options->keep = true;
    else
        return false;
    return true;
}

static bool is_option(const char *word, const char *name)
{
    size_t length = strlen(name);
    return strncmp(word, "--", 2) == 0 && strncmp(word + 2, name, length) == 0 &&
           (word[2 + length] == '\0' || word[2 + length] == '=');
}

/* Where the file named by this option goes, or NULL if it is no such option. */
static const char **place_for_file(struct options *options, const char *word)
{
    for (struct output *output = options->outputs; output->option; output++) {
        if (is_option(word, output->option))
            return &output->path;
    }
    if (!options->checks || !is_option(word, "suppress"))
        return NULL;
    APPEND(options->suppression_files, NULL);
    return &options->suppression_files.items[options->suppression_files.count - 1];
}

static int parse(struct options *options, int argc, char **argv)
{
    int next = 1;
    while (next < argc && argv[next][0] == '-') {
        const char *word = argv[next++];
        if (strcmp(word, "--") == 0)
            break;
        if (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0)
            return print_answer(options->help);
        if (set_flag(options, word))
            continue;
        const char **place = place_for_file(options, word);
        const char *equals = strchr(word, '=');
        if (!place)
            return usage_error(argv[0], "unknown option '%s'", word);
        if (*place)
            return usage_error(argv[0], "option '%.*s' was given twice", (int)strcspn(word, "="),
                               word);
        *place = equals ? equals + 1 : argv[next++];
        if (!*place || !**place || strcmp(*place, "--") == 0)
            return usage_error(argv[0], "option '%s' needs a file", word);
    }
    if (next >= argc)
        return usage_error(argv[0], "no program to run");
    options->command = argv + next;
    return 0;
}

bool options_parse(struct options *options, int argc, char **argv, int *status)
{
    *status = parse(options, argc, argv);
    return options->command;
}
