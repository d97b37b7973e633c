#!/bin/bash
# The sound locks exclude, and the two broken ones are caught.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/examples/common.bash"

for threads in 2 5; do
    expect 0 '*' '' "$examples/classic-locks" --threads $threads --milliseconds 20
    rows 'peterson +2 +[0-9]+ +[01]\.[0-9]+ +0 +0' \
        {bakery,{,bounded-}test-and-set,stile_{spin,ticket,mcs,mutex}}" +$threads .* 0 +0"
done

eventually 'none .* [1-9][0-9]* +[0-9]+' "$examples/classic-locks" --lock none --milliseconds 50

# One CPU is hardly ever preempted between a load and the next store, and has one store buffer.
(($(nproc) > 1)) || skip 'the remaining races take two CPUs'
eventually 'none .* [1-9][0-9]*' "$examples/classic-locks" --lock none --milliseconds 50

# On aarch64 an acquire stays behind a release, as if there were a fence.
if [[ $(uname -m) == x86_64 ]] && ! is_sanitized; then
    eventually 'unfenced-peterson .* [1-9][0-9]* +[0-9]+' \
        "$examples/classic-locks" --lock unfenced-peterson --milliseconds 100
else
    skip_part 'a missing fence shows only on x86-64, without a sanitizer'
fi
