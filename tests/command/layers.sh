#!/bin/bash
# The lint's check of the layers passes the tree, and fails on each way to include a later layer.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/command/common.bash"

check=$STILE_SOURCE/scripts/check-layers
cp -r "$STILE_SOURCE/docs" .
(cd "$STILE_SOURCE" && find lib tools -name '*.[ch]' -exec cp --parents -t "$scratch" {} +)
chmod -R u+w .
expect 0 '' '' "$check" lib/*/*.[ch] tools/*.[ch] tools/*/*.[ch]

# refuses FOLDER OPERAND HEADER
refuses() {
    printf '#include <stdio.h>\n#include %s\n' "$2" >"$1/new.c"
    expect 1 '' "$1/new.c:2: $1 may not include $3: *" "$check" "$1/new.c"
}

refuses lib/sys '"sync/mutex.h"' lib/sync/mutex.h
refuses lib/sys '<sync/mutex.h>' lib/sync/mutex.h
refuses lib/sys '"../sync/mutex.h"' lib/sync/mutex.h
refuses lib/trace '"base/map.h"' tools/base/map.h
refuses tools/observe '"analyze/report.h"' tools/analyze/report.h
refuses tools/render '"commands.h"' tools/commands.h

mkdir tools/unlisted
touch tools/unlisted/new.c
expect 1 '' '*tools/unlisted is not a layer*' "$check" tools/unlisted/new.c
expect 2 '' 'check-layers: lib/sys/absent.c: No such file*' "$check" lib/sys/absent.c
