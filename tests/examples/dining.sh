#!/bin/bash
# The naive way deadlocks, each cure lets all eat, and stile check tells them apart.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/examples/common.bash"

for lawyers in 2 5 64; do
    expect 0 '*' '' "$examples/dining" --lawyers $lawyers --meals 20
    rows {ordered,at-once,banker}" +$lawyers lawyers ate 20 meals each in .*"
done

# ThreadSanitizer would add a report of its own.
! is_sanitized || skip 'a sanitized program cannot be tried with a deadlock'
expect 1 '' '*deadlock*' "$examples/dining" --way naive --patience 1
expect 66 '' '*"lawyer-4"*holds*chopsticks*waits for*chopsticks*held by "lawyer-0"*dine_naively*' \
    "$stile" check -- "$examples/dining" --way naive --patience 120
expect 0 '*banker*' '*' "$stile" check -- "$examples/dining" --meals 20
