#!/bin/bash
# Each setting works, and a bad value gets one warning however many threads wait.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

for setting in STILE_SPIN STILE_MADVISE; do
    (
        export "$setting=0"
        expect 0 libstile-pthread.so '' on_stile "$built/tourist"
        export "$setting=off"
        expect 0 libstile-pthread.so "stile: ignoring $setting=off: it must be 0 (off) or 1 (on)" \
            on_stile "$built/tourist"
    )
done
