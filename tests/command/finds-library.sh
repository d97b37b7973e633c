#!/bin/bash
# The command finds the library that it was installed with, wherever the two now are.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/command/common.bash"

stage "$stile" "staged$STILE_BINDIR" "staged$STILE_LIBDIR"
ln -s "staged$STILE_BINDIR/stile" link
expect 0 "$PWD/staged$STILE_LIBDIR/libstile-pthread.so" '' ./link run printenv LD_PRELOAD

for root in 'a space' 'a:colon' "a\$LIB"; do
    stage "$stile" "$root$STILE_BINDIR" "$root$STILE_LIBDIR"
    moved=./$root$STILE_BINDIR/stile
    expect 0 stile '' "$moved" run sh -c "cd / && '$probe'"
    expect 0 "$PWD/$root/*" '' realpath "$("$moved" run printenv LD_PRELOAD)"
done

# The link to an awkward path never goes where someone else could replace it.
mkdir runtime
chmod 777 "stile-$EUID"
expect 0 "$PWD/runtime/stile-$EUID/*" '' \
    env -u HOME XDG_RUNTIME_DIR="$PWD/runtime" "$moved" run printenv LD_PRELOAD

# `stile run` alone, as if configured with a multiarch libdir.
compile -o run-only -Drun_main=main -I"$STILE_SOURCE"/{tools,lib} \
    -DSTILE_BINDIR="\"$PWD/prefix/bin/\"" -DSTILE_LIBDIR="\"$PWD/prefix//lib/triplet\"" \
    "$STILE_SOURCE"/{tools/{run,base/{map,memory,message,options}},lib/sys/{setting,fatal}}.c \
    "$STILE_SOURCE"/tools/launch/{environment,launch,library,program,vet}.c
stage run-only prefix/bin prefix/lib/triplet
expect 0 stile '' prefix/bin/stile "$probe"
expect 0 stile '' ./run-only "$probe"
mv prefix elsewhere
expect 0 stile '' elsewhere/bin/stile "$probe"
rm elsewhere/lib/triplet/*
expect 125 '' 'stile: cannot find libstile-pthread.so*/elsewhere/*lib/triplet*' \
    elsewhere/bin/stile "$probe"
