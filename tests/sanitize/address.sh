#!/bin/bash
# With the ordinary library, the address, leak and behaviour sanitizers report only real mistakes.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/sanitize/common.bash"

build_programs address,undefined mistakes
expect_no_report
expect 1 '' '*heap-use-after-free*read_after_reclaim*' sanitized ./mistakes read_after_reclaim
expect 1 '' '*detected memory leaks*stile_queue_create*' sanitized ./mistakes forgotten_queue
