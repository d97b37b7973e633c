/* stile run */
#include <stdbool.h>
#include <stdlib.h>

#include "base/options.h"
#include "commands.h"
#include "launch/launch.h"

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
    /* Last, so that a wrapper which the user preloads still sees each call and passes it on. */
    int status = launch_prepare(argv[0], force, &library, PRELOAD_LAST, &path);
    if (status == 0)
        status = launch_exec(path, argv);
    free(path);
    return status;
}

int run_main(int argc, char **argv)
{
    bool force = false;
    const struct option_spec options[] = {{"force", 'f', .flag = &force}, {0}};
    int status = 0;
    char **command =
        options_parse(&(struct syntax){help, options, NULL, false}, argc, argv, &status);
    return command ? run(command, force) : status;
}
