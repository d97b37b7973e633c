#!/bin/bash
# ThreadSanitizer is told of all the ordering that the ordinary library gives, and of no more.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/sanitize/common.bash"

export TSAN_OPTIONS=atexit_sleep_ms=0
build_programs thread mistakes resize
expect_no_report
expect 0 '' '' sanitized ./resize
for mistake in different_mutexes write_under_read_lock write_after_unlock ignored_time_out; do
    expect 66 '' "*data race*$mistake*" sanitized ./mistakes "$mistake"
done
expect 66 '' '*lock-order-inversion*opposite_orders*' sanitized ./mistakes opposite_orders
