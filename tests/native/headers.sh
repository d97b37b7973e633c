#!/bin/bash
# Each public header compiles alone as strict C11 and C++17, and stile.h includes them all.
set -euo pipefail
cd "$STILE_SOURCE/include"

strict=(-I. -fsyntax-only -pedantic-errors -Wall -Wextra -Wconversion -Wshadow -Wundef -Werror)
use=$STILE_SOURCE/tests/native/annotated.c

# compile COMPILER ARGUMENT...
compile() {
    if command -v "$1" >/dev/null; then
        "$@" "${strict[@]}"
        echo "PASS: $1"
    else
        echo "SKIP: $1: it is not on the PATH"
    fi
}

# What a header lacks, any compiler finds; Clang is slow to start, so it sees them all at once.
compile gcc -x c -std=c11 "$use" stile/*.h
compile g++ -x c++ -std=c++17 "$use" stile/*.h
compile g++ -x c++ -std=c++17 -fno-exceptions stile.hpp
compile clang -x c -std=c11 "$use"
compile clang++ -x c++ -std=c++17 -Wthread-safety -include stile.hpp "$use"

for header in stile/*.h; do
    [[ $header == stile/base.h ]] || grep -qF "<$header>" stile.h ||
        { echo "stile.h does not include $header" && exit 1; }
done
