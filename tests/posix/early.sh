#!/bin/bash
# Locks work before constructors and inside malloc, whatever kind of mutex malloc uses.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

for kind in {0..6}; do
    expect 0 '' '' on_glibc "$built/early" "$kind"
    expect 0 '' '' on_stile "$built/early" "$kind"
done
