#!/bin/bash
# CMD takes stile's place: its pid, arguments, input, exit status and signals.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/command/common.bash"

expect 42 '' '' "$stile" run sh -c 'exit 42'
expect 0 '<--help><><a  b><-->' '' "$stile" run printf '<%s>' --help '' 'a  b' --
expect 0 input '' "$stile" run cat <<<input
expect 0 sh '' "$stile" run sh -c "echo \$0"
expect 0 "$(ls /proc/self/fd)" '' "$stile" run ls /proc/self/fd

"$stile" run sh -c "echo \$\$ >pid; kill -TERM \$\$" &
child=$!
expect 143 '' '*' wait "$child"
expect 0 "$child" '' cat pid
