#!/bin/bash
# CMD is found, or not, as a shell would find it.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/command/common.bash"

mkdir -p folders/tool unrunnable runnable
touch unrunnable/tool
script runnable/tool '#!/bin/sh' 'echo found'
script runnable/-dash '#!/bin/sh' 'echo dash'

expect 0 found '' env PATH=absent:folders:unrunnable:runnable "$stile" run tool
expect 0 dash '' env PATH=runnable "$stile" run -- -dash
expect 0 found '' env -C runnable PATH=absent: "$stile" run tool
expect 0 '' '' env -u PATH "$stile" run true

expect 127 '' 'stile: tool: command not found' env PATH=folders "$stile" run tool
expect 127 '' 'stile: : command not found' "$stile" run ''
expect 127 '' 'stile: ./absent: No such file or directory' "$stile" run ./absent
expect 126 '' 'stile: tool: Permission denied' env PATH=unrunnable "$stile" run tool
expect 126 '' 'stile: ./folders: Is a directory' "$stile" run ./folders
mkfifo -m 755 pipe
expect 126 '' 'stile: ./pipe: Permission denied' "$stile" run ./pipe

script bare "'$probe'"
expect 0 stile '' "$stile" run ./bare
script orphan '#!/absent/sh'
expect 127 '' 'stile: ./orphan: bad interpreter /absent/sh: No such*' "$stile" run ./orphan
script windows $'#!/bin/sh\r'
expect 127 '' '*bad interpreter /bin/sh: *carriage return' "$stile" run ./windows
script circular "#!$PWD/circular"
expect 126 '' 'stile: ./circular: Too many levels*' "$stile" run ./circular
