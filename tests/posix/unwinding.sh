#!/bin/bash
# C++ exceptions and cancellation unwind through once routines and waits.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

expect 0 '' '' on_glibc "$built/unwinding"
expect 0 '' '' on_stile "$built/unwinding"
