#!/bin/bash
# Help and version go to stdout; a mistake gets its cause and status 125.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/command/common.bash"

expect 0 'Usage: stile *run*' '' "$stile" --help
expect 0 'Usage: stile run *STILE_SPIN*' '' "$stile" run --help
expect 0 'stile [0-9]*.[0-9]*.[0-9]*' '' "$stile" --version

expect 125 '' "stile: no command given*'stile --help'." "$stile"
expect 125 '' "stile: unknown command 'walk'*" "$stile" walk
expect 125 '' "stile: unknown option '--walk'*" "$stile" --walk
expect 125 '' "stile: unknown option '--fast'*'stile run --help'." "$stile" run --fast true
expect 125 '' 'stile: no program to run*' "$stile" run
expect 125 '' 'stile: no program to run*' "$stile" run --

version_to_full_disk() { "$stile" --version >/dev/full; }
expect 125 '' 'stile: cannot write to standard output: No space*' version_to_full_disk
