#!/bin/bash
# Each buffer delivers every item, whatever its shape, and also under the preload.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/examples/common.bash"

delivers() {
    expect 0 '*' '' "$@" --items 5003
    rows {'mutex and condvars',semaphores,channel,'lock-free queue'}' +[0-9]+ +5003'
}

delivers "$examples/bounded-buffer"
delivers "$examples/bounded-buffer" --producers 5 --consumers 1 --capacity 7
delivers "$examples/bounded-buffer" --producers 1 --consumers 4 --capacity 100000
expect 0 '*' '' "$examples/bounded-buffer" --producers 3 --consumers 3 --capacity 1 --items 50
expect 0 '*' '' "$examples/bounded-buffer" --producers 4 --consumers 4 --items 1

! is_sanitized || skip 'a sanitized program cannot be tried under the preload'
delivers "$stile" run -- "$examples/bounded-buffer"
LD_DEBUG=bindings "$stile" run -- "$examples/bounded-buffer" --items 9 >/dev/null 2>log
for call in pthread_mutex_lock sem_wait; do
    expect 0 '' '' grep -q "file [^ ]*bounded-buffer .*libstile-pthread.*\`$call'" log
done
