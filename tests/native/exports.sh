#!/bin/bash
# libstile.so exports exactly the names that the headers declare, and they all begin stile_.
set -euo pipefail
library=$STILE_BUILD/lib/.libs/libstile

declared() {
    cat "$STILE_SOURCE"/include/stile/*.h | grep -v '^#' | tr '\n' ' ' |
        grep -oP 'STILE_(API|INLINE_) [^(;]*?\K\bstile_\w+(?=[(;])' | sort
}

# Leaves out version nodes, and the markers that sanitizers add.
defined() {
    nm --defined-only --extern-only "$@" |
        awk 'NF == 3 && $2 != "A" && $3 !~ /^(__odr_asan|__covrec|DW\.ref\.)/ { sub(/@.*/, "", $3); print $3 }' |
        sort
}

diff <(declared) <(defined --dynamic "$library.so")

if grep -P '^static inline .*\bstile_\w*[^_]\(' "$STILE_SOURCE"/include/stile/*.h; then
    echo "other languages cannot call the functions above: declare them STILE_INLINE_"
    exit 1
fi

# Hidden names can still clash with a program that links statically.
[[ -e $library.a ]] || { echo "skipped: the static library is switched off" && exit 77; }
names=$(defined "$library.a")
if grep -v '^stile_' <<<"$names"; then
    echo "libstile.a defines the names above"
    exit 1
fi
