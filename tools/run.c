#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "commands.h"
#include "launch/launch.h"
#include "message.h"

static const char help[] =
    "Usage: stile run [--force] [--] CMD [ARG]...\n"
    "Run CMD, and the programs that it starts, on Stile's locks instead of glibc's.\n"
    "\n"
    "  -f, --force   start CMD even if it cannot load Stile; its children still may\n"
    "  -h, --help    show this help\n"
    "\n"
    "Environment:\n"
    "  STILE_SPIN=0      sleep at once instead of spinning, to save CPU time\n"
    "  STILE_MADVISE=0   never call madvise(2), for sandboxes that forbid it\n"
    "\n"
    "The exit status is CMD's, or 125 if stile itself failed, 126 if CMD cannot run\n"
    "or cannot load Stile, and 127 if CMD was not found.\n";

static int run(char **argv, bool force)
{
    static const struct library library = {
        .built = "lib/.libs/libstile-pthread.so",
        .installed = "libstile-pthread.so",
    };
    char *path = NULL;
    int status = launch_resolve(argv[0], &path);
    if (status == 0) {
        status = launch_vet(path);
        if (force)
            status = 0;
    }
    /* Last, so that a wrapper which the user preloads still sees each call and passes it on. */
    if (status == 0)
        status = launch_preload(&library, PRELOAD_LAST);
    if (status == 0)
        status = launch_exec(path, argv);
    free(path);
    return status;
}

int run_main(int argc, char **argv)
{
    bool force = false;
    int next = 1;
    while (next < argc && argv[next][0] == '-') {
        const char *option = argv[next++];
        if (strcmp(option, "--") == 0)
            break;
        if (strcmp(option, "--help") == 0 || strcmp(option, "-h") == 0)
            return print_answer(help);
        if (strcmp(option, "--force") != 0 && strcmp(option, "-f") != 0)
            return usage_error("run", "unknown option '%s'", option);
        force = true;
    }
    if (next == argc)
        return usage_error("run", "no program to run");
    return run(argv + next, force);
}
