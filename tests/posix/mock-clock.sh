#!/bin/bash
# Locks work in a program that replaces clock_gettime.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

on_glibc "$built/mock-clock"
on_stile "$built/mock-clock"

# A library with no table of versions answers even a lookup that names one.
cat >frozen.c <<'END'
#include <time.h>
int clock_gettime(clockid_t clock, struct timespec *now)
{
    *now = (struct timespec){.tv_sec = 1 + clock};
    return 0;
}
END
compile -shared -fPIC -nostdlib -o frozen.so frozen.c
library=$library:$PWD/frozen.so on_stile "$built/mock-clock"
