#!/bin/bash
# The native library can be loaded into any process, and unloading a plug-in breaks nothing.
# shellcheck source=../posix/common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

libraries=$STILE_BUILD/lib/.libs
sources=$STILE_SOURCE/tests/lockfree
host() {
    "${emulator[@]}" ./host "$@"
}

compile -o host "$sources/plugin-host.c"
compile -c -fPIC -I"$STILE_SOURCE/include" "$sources/plugin.c"
compile -shared -o shared.so plugin.o -L"$libraries" -Wl,-rpath,"$libraries" -lstile

expect 0 'worked' '' host ./shared.so use_two_threads
expect 0 $'reading: 0\nworked' '' host ./shared.so use_two_threads liburcu-bp.so.8

# Libraries that need static TLS, in falling sizes, until not even the smallest fits.
fillers=()
for size in 4096 1024 256 64 16; do
    compile -shared -fPIC -ftls-model=initial-exec -o "$size.so" -x c - \
        <<<"static __thread char bytes[$size]; char *address(void) { return bytes; }"
    for copy in 1 2 3 4; do
        cp "$size.so" "$size-$copy.so"
        fillers+=("./$size-$copy.so")
    done
done
expect 0 $'*refused ./16-4.so\nworked' '' host ./shared.so use_two_threads "${fillers[@]}"

# A lock that malloc takes must not allocate, so the preload keeps to static TLS.
relocations=$(readelf --relocs --wide "$library")
[[ $relocations == *@(TPOFF|TPREL)* && $relocations != *@(TLSDESC|DTPMOD)* ]]

[[ -e $libraries/libstile.a ]] || skip "libstile.a was not built"
read -ra urcu < <(pkg-config --libs liburcu-bp liburcu-cds)
compile -shared -o static.so plugin.o "$libraries/libstile.a" "${urcu[@]}"
for function in read_only defer_and_leave defer_and_wait; do
    expect 0 'worked' '' host ./static.so "$function"
done
expect 0 $'*refused ./16-4.so\nworked' '' host ./static.so use_two_threads "${fillers[@]}"
