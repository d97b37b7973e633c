#!/bin/bash
# The sound locks exclude, and the two broken ones are caught.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/examples/common.bash"

for threads in 2 5; do
    expect 0 '*' '' "$examples/classic-locks" --threads $threads --milliseconds 20
    rows 'peterson +2 +[0-9]+ +[01]\.[0-9]+ +0 +0' \
        {bakery,{,bounded-}test-and-set,stile_{spin,ticket,mcs,mutex}}" +$threads .* 0 +0"
done

eventually 'none .* [1-9][0-9]* +[1-9][0-9]*' "$examples/classic-locks" --lock none --milliseconds 20

# Only real parallelism shows a store buffer, and aarch64 keeps an acquire behind a release.
if (($(nproc) > 1)) && [[ $(uname -m) == x86_64 ]] && ! is_sanitized; then
    eventually 'unfenced-peterson .* [1-9][0-9]* +[0-9]+' \
        "$examples/classic-locks" --lock unfenced-peterson --milliseconds 100
fi
