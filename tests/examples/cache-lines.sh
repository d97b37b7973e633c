#!/bin/bash
# Each walk counts right, and is timed both packed and padded.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/examples/common.bash"

expect 0 '*' '' "$examples/cache-lines" --laps 50
rows {'one thread','two, separate arrays','two, one array','two, alternate elements'}'( +[0-9.]+){2}'
