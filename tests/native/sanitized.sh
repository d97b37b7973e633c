#!/bin/bash
# ThreadSanitizer sees the ordering that the ordinary library gives, and still sees a real race.
set -euo pipefail
libs=$STILE_BUILD/lib/.libs
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

skip() {
    echo "skipped: $1"
    exit 77
}

[[ $(nm -D "$libs/libstile.so") != *san_init* ]] || skip "the library is itself sanitized"
# Older ThreadSanitizers cannot cope with the address randomization of newer kernels.
if ! cc -fsanitize=thread -x c - -o "$work/probe" <<<'int main(void) { return 0; }' ||
    ! setarch -R "$work/probe"; then
    skip "ThreadSanitizer does not work here"
fi

cd "$STILE_SOURCE"
cc -g -fsanitize=thread -Iinclude -Itests tests/native/{sanitized,adapters}.c \
    -L"$libs" -Wl,-rpath,"$libs" -lstile -o "$work/program"
export TSAN_OPTIONS=exitcode=66
setarch -R "$work/program"
[[ $(setarch -R "$work/program" none 2>&1) == *'ThreadSanitizer: data race'* ]]
