#!/bin/bash
# A C++ plug-in works under RTLD_DEEPBIND, and dlopen still searches on behalf of its caller.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

mkdir plugins
read -ra cxx <<<"$CXX"
"${cxx[@]}" -std=c++17 -pthread -shared -fPIC -o plugins/plugin.so "$STILE_SOURCE/tests/posix/deepbind.cc"

cat >host.c <<'END'
#include <dlfcn.h>
#include <stdio.h>
#include <string.h>
int main(int count, char **arguments)
{
    int binding = strcmp(arguments[2], "lazy") == 0 ? RTLD_LAZY : RTLD_NOW;
    if (!dlopen("libstdc++.so.6", RTLD_NOW | RTLD_GLOBAL) ||
        !dlopen(arguments[1], binding | RTLD_DEEPBIND))
        return puts(dlerror());
    return 0;
}
END
# shellcheck disable=SC2016
{
    compile -o host host.c -Wl,--enable-new-dtags,-rpath,'$ORIGIN/plugins'
    for run in on_glibc on_stile; do
        expect 0 woken '' "$run" ./host plugin.so now
        expect 0 woken '' "$run" ./host '$ORIGIN/plugins/plugin.so' lazy
    done
}

# A library's constructor runs before the preload's. Forwarded calls must still reach glibc after it.
cat >early.c <<'END'
#include <dlfcn.h>
__attribute__((constructor)) static void load_early(void)
{
    dlopen("libm.so.6", RTLD_NOW | RTLD_DEEPBIND);
}
END
compile -shared -fPIC -o early.so early.c
library+=:$PWD/early.so
CK_RUN_CASE=shared.c on_stile "$built/behaviour"
