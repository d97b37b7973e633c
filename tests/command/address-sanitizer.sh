#!/bin/bash
# An AddressSanitizer program runs on Stile, and its faults are still caught.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/command/common.bash"

{ build_probe sanitized -fsanitize=address && ./sanitized; } || skip 'no working AddressSanitizer'
expect 0 stile '' "$stile" run ./sanitized
expect 0 stile '' "$stile" run sh -c ./sanitized

compile -o faulty -fsanitize=address -w -x c - <<'END'
#include <stdlib.h>
int main(void) { volatile char *freed = malloc(1); free((void *)freed); return *freed; }
END
expect 77 '' '*heap-use-after-free*' env ASAN_OPTIONS=exitcode=77 "$stile" run ./faulty
