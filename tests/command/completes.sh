#!/bin/bash
# Bash completion offers subcommands, then their options, then programs.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/command/common.bash"

# shellcheck source=../../tools/completion/stile
. "$STILE_SOURCE/tools/completion/stile"

offers() {
    COMP_WORDS=("$stile" "$@") COMP_CWORD=$#
    _stile
    echo "${COMPREPLY[*]}"
}

mkdir bin
script bin/stile-test-program
touch report.json
PATH=$PWD/bin:$PATH

expect 0 run '' offers r
expect 0 '--runs --replay' '' offers shake --r
expect 0 report.json '' offers shake --replay rep
expect 0 --version '' offers --v
expect 0 '--force --help' '' offers run --
expect 0 stile-test-program '' offers run stile-test-p
expect 0 stile-test-program '' offers run --force -- stile-test-p
expect 0 report.json '' offers run cat rep
expect 0 '' '' offers run cat --fo
expect 0 '--core --json --dot --help' '' offers why --
expect 0 report.json '' offers why --core rep
expect 0 "$$*" '' offers why $$

# Options that take a value, in both of the ways that help may show them.
script bin/mock '#!/bin/sh' "printf '      --keep   Leave it\n  -j, --json FILE  a\n  --dot=FILE\n'"
stile=mock
expect 0 '--keep --json --dot' '' offers check --
expect 0 report.json '' offers check --json rep
expect 0 report.json '' offers check --dot = rep
expect 0 --keep '' offers check --json out --k
expect 0 stile-test-program '' offers check --keep --dot = out stile-test-p
