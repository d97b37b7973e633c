#!/bin/bash
# The preload brings no other library, and its TLS is small and never allocated on demand.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

readelf --wide --dynamic --segments --relocs "$library" >facts

# UndefinedBehaviorSanitizer's runtime is there only if the build asked for it.
expect 0 '' '' awk '/NEEDED/ && !/\[(libc|libubsan)\.so|\[ld-linux/' facts
expect 1 '' '' grep -E 'DTPMOD|TLSDESC|__tls_get_addr' facts

# It comes out of every thread's stack, and out of glibc's spare 1.6 KiB if the library is dlopened.
tls_bytes=$(($(awk '$1 == "TLS" { print $6 }' facts)))
echo "TLS: $tls_bytes bytes"
((tls_bytes > 0 && tls_bytes <= 512))
