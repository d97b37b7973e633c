#!/bin/bash
# A bad setting gets one warning, however many processes read it.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/command/common.bash"

for setting in STILE_SPIN STILE_MADVISE; do
    expect 0 $'stile\nstile' "stile: ignoring $setting=no: it must be 0 (off) or 1 (on)" \
        env "$setting=no" "$stile" run sh -c "'$probe'; '$probe'"
    for value in 0 1 ''; do
        expect 0 "$value" '' env "$setting=$value" "$stile" run printenv "$setting"
    done
    expect 1 '' '' "$stile" run printenv "$setting"
done
