#!/bin/bash
# CMD and its descendants get Stile, and keep what was preloaded before.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/command/common.bash"

expect 0 glibc '' "$probe"
expect 0 stile '' "$stile" run "$probe"
expect 0 stile '' "$stile" run -- sh -c "cd / && '$probe'"
expect 0 stile '' env LD_PRELOAD= "$stile" run "$probe"

expect 0 'libm.so.6:/*libstile-pthread.so' '' \
    env LD_PRELOAD=libm.so.6 "$stile" run printenv LD_PRELOAD
expect 0 stile '' env LD_PRELOAD=libm.so.6 "$stile" run "$probe"
expect 0 stile '' env LD_PRELOAD=libc.so.6 "$stile" run "$probe"
expect 0 "$("$stile" run printenv LD_PRELOAD)" '' "$stile" run "$stile" run printenv LD_PRELOAD

loader=$(ldd "$probe" | grep -o '/[^ ]*/ld-linux[^ ]*' | tail -n 1)
expect 0 stile '' "$stile" run "$loader" "$probe"
