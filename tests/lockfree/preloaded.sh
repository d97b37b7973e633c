#!/bin/bash
# RCU works when liburcu's own mutexes are Stile's.
# shellcheck source=../posix/common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

# An emulator cannot run libtool's scripts, so it is given the programs behind them.
suites=$STILE_BUILD/tests/lockfree${emulator[0]:+/.libs}
on_stile "$suites/rcu"
on_stile "$suites/values"
