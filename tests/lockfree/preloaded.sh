#!/bin/bash
# RCU works when liburcu's own mutexes are Stile's.
# shellcheck source=../posix/common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

((${#emulator[@]} == 0)) || skip "the suites are started by shell scripts"
on_stile "$STILE_BUILD/tests/lockfree/rcu"
on_stile "$STILE_BUILD/tests/lockfree/values"
