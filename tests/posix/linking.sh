#!/bin/bash
# A program linked with -lstile-pthread runs on Stile, with no preload or with one as well.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

build_tourist -Wl,--as-needed -L"${library%/*}" -Wl,-rpath,"${library%/*}" -lstile-pthread
expect 0 libstile-pthread.so '' on_glibc ./tourist
expect 0 libstile-pthread.so '' on_stile ./tourist
expect 0 libc.so.6 '' on_glibc "$built/tourist"
