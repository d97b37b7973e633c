#include <stdio.h>
#include <string.h>

#include "base/message.h"
#include "commands.h"

static const struct command {
    const char *name;
    int (*main)(int argc, char **argv);
    const char *summary;
} commands[] = {
    {"run", run_main, "run a program on Stile's locks instead of glibc's"},
    {"check", check_main, "explain a program's deadlocks, real or possible"},
    {"why", why_main, "explain why a running program, or a core file, is hung"},
    {"profile", profile_main, "show which locks make a program wait, and who holds them"},
    {"shake", shake_main, "make a rare ordering bug happen, explain it, and replay it"},
    {NULL, NULL, NULL},
};

static int print_help(void)
{
    fputs("Usage: stile COMMAND [OPTION]... [--] CMD [ARG]...\n"
          "       stile why [OPTION]... PID\n"
          "       stile --help | --version\n"
          "\n"
          "Commands:\n",
          stdout);
    for (const struct command *command = commands; command->name; command++)
        printf("  %-9s %s\n", command->name, command->summary);
    return print_answer("\nSee 'stile COMMAND --help' and stile(1).\n");
}

int main(int argc, char **argv)
{
    if (argc < 2)
        return usage_error(NULL, "no command given");

    const char *word = argv[1];
    if (strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0 || strcmp(word, "help") == 0)
        return print_help();
    if (strcmp(word, "--version") == 0 || strcmp(word, "-V") == 0)
        return print_answer("stile " PACKAGE_VERSION "\n");
    for (const struct command *command = commands; command->name; command++) {
        if (strcmp(word, command->name) == 0)
            return command->main(argc - 1, argv + 1);
    }
    return usage_error(NULL, "unknown %s '%s'", word[0] == '-' ? "option" : "command", word);
}
