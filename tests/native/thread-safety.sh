#!/bin/bash
# Clang's -Wthread-safety warns of the lines that annotated.c marks, and of no others.
set -euo pipefail
command -v clang >/dev/null || { echo "skipped: Clang is not installed" && exit 77; }
cd "$STILE_SOURCE/tests/native"

rejected=$(grep -n '/\* rejected \*/' annotated.c | cut -d: -f1)
for language in c c++; do
    check=(clang -x "$language" -I../../include -fsyntax-only -Wthread-safety annotated.c)
    "${check[@]}" -Werror
    diff <(echo "$rejected") \
        <("${check[@]}" -DMISUSE 2>&1 | grep -F '[-Wthread-safety' | cut -d: -f2 | sort -nu)
done
