#!/bin/bash
# RCU works when liburcu's own mutexes are Stile's.
# shellcheck source=../posix/common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

# An emulator cannot run libtool's scripts, so it is given the programs behind them.
suites=$STILE_BUILD/tests/lockfree${emulator[0]:+/.libs}
on_stile "$suites/rcu"
LD_DEBUG=bindings LD_DEBUG_OUTPUT=bindings on_stile "$suites/values"
grep -q "liburcu-bp.* to $library .*pthread_mutex_lock" bindings.*
