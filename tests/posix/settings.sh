#!/bin/bash
# Each setting works, and a bad value gets one warning however many threads wait.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

for setting in STILE_SPIN STILE_FUTEX STILE_FUTEX_HASH STILE_PRIORITY STILE_MADVISE; do
    (
        export "$setting=0"
        expect 0 libstile-pthread.so '' on_stile "$built/tourist"
        export "$setting=off"
        expect 0 libstile-pthread.so "stile: ignoring $setting=off: it must be 0 (off) or 1 (on)" \
            on_stile "$built/tourist"
    )
done

# The advice leaves a mark. An emulator ignores it.
if ((${#emulator[@]} == 0)); then
    expect 0 1 '' on_stile grep -c '^VmFlags:.* wf' /proc/self/smaps
    STILE_MADVISE=0 expect 1 0 '' on_stile grep -c '^VmFlags:.* wf' /proc/self/smaps
else
    skip_part 'the emulator ignores MADV_WIPEONFORK'
fi
