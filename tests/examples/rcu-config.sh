#!/bin/bash
# Readers see only whole, current tables, and a rwlock holds them up.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/examples/common.bash"

expect 0 '*' '' "$examples/rcu-config" --readers 3 --replacements 20 --interval 100
rows {RCU,rwlock}' +[1-9][0-9]* +[0-9]+ +0 +[0-9.]+'

(($(nproc) > 1)) || skip 'holding a reader up takes two CPUs'
eventually 'rwlock +[0-9]+ +[1-9].*' "$examples/rcu-config" --replacements 20 --interval 100
