#!/bin/bash
# Forwarded objects work where dlsym(RTLD_NEXT) finds a symbol's oldest version, as before glibc 2.36.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

cat >old.c <<'END'
#include <dlfcn.h>
#include <stddef.h>
void *dlsym(void *handle, const char *name)
{
    void *(*current)(void *, const char *) = dlvsym(RTLD_NEXT, "dlsym", "GLIBC_2.34");
    void *oldest = handle == RTLD_NEXT ? dlvsym(handle, name, "GLIBC_2.2.5") : NULL;
    dlopen(NULL, RTLD_NOW); /* Libraries that replace dlsym do this. */
    void *found = oldest ? oldest : current(handle, name);
    return *(void *volatile *)&found; /* Not a tail call: RTLD_NEXT is to start from here. */
}
END
compile -shared -fPIC -o old.so old.c

library+=:$PWD/old.so
CK_RUN_CASE=shared.c on_stile "$built/behaviour"
