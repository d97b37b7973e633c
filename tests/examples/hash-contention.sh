#!/bin/bash
# No way loses an insert, and stile profile names the one lock.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/examples/common.bash"

expect 0 '*one-lock*bucket-locks*cas*' '' "$examples/hash-contention" --inserts 20011
rows ' *'{1,2,4,8}' +'{1,64,4096}'( +[0-9.]+){3}'

expect 0 '*' '' "$examples/hash-contention" --way cas --threads 3 --buckets 1
rows 'threads +buckets +cas .*' ' +3 +1 +[0-9.]+'

! is_sanitized || skip 'a sanitized program cannot be profiled'
eventually '.* mutex table_lock' sh -c '"$@" 2>&1' sh \
    "$stile" profile -- "$examples/hash-contention" --way one-lock --threads 4 --buckets 64 \
    --inserts 100000
