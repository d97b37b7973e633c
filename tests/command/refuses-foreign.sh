#!/bin/bash
# A program that cannot load Stile is refused with the reason, also as an interpreter.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/command/common.bash"

# patched FILE OFFSET BYTES
patched() {
    cp "$probe" "$1"
    printf %b "$3" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}

refused() {
    expect 126 '' "stile: ./$1 cannot load Stile: it $2" "$stile" run "./$1"
    script direct "#! $PWD/$1 argument"
    script indirect "#!$PWD/direct"
    script by-env "#!/usr/bin/env $1"
    script by-env-split "#!/usr/bin/env -S $1 argument"
    for file in direct indirect by-env by-env-split; do
        expect 126 '' "stile: ./$file cannot load Stile: its interpreter $PWD/$1 $2" \
            env PATH="$PWD" "$stile" run "./$file"
    done
}

build_probe static -static
refused static 'is statically linked'
build_probe static-pie -fPIE -static-pie
refused static-pie 'is statically linked'
build_probe musl -Wl,--dynamic-linker=/lib/ld-musl-x86_64.so.1
refused musl 'uses a C library other than glibc'
patched narrow 4 '\x01'
refused narrow 'is a 32-bit program'
patched riscv 18 '\xf3\x00'
refused riscv 'is built for another processor'
patched object 16 '\x01\x00'
refused object 'is an ELF file but not a program'
patched garbage 0 '\x00'
refused garbage 'is neither an ELF program nor a script'
patched truncated 0 ''
truncate -s 80 truncated
refused truncated 'is a damaged ELF file'

expect 0 glibc '*statically linked' "$stile" run --force ./static
expect 126 '' '*Exec format error' "$stile" run --force ./garbage
