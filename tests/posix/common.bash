# Sourced by the POSIX tests. $STILE_EMULATOR, if set, is the qemu-user command for this build.
# shellcheck source=../command/common.bash
. "$STILE_SOURCE/tests/command/common.bash"

export built=$STILE_BUILD/tests/posix
read -ra emulator <<<"${STILE_EMULATOR-}"

[[ $(readelf --dyn-syms --wide "$library") != *__@(asan_init|tsan_func_entry)* ]] ||
    skip "the library was built with a sanitizer that must be loaded before it"

# with NAME=VALUE PROGRAM...: sets a loader's variable for the program, and not for its emulator.
with() {
    if ((${#emulator[@]})); then "${emulator[@]}" -E "$@"; else env "$@"; fi
}

on_glibc() {
    STILE_TEST_LIBRARY=libc.so.6 with LD_PRELOAD= "$@"
}

on_stile() {
    STILE_TEST_LIBRARY=libstile-pthread.so with "LD_PRELOAD=$library" "$@"
}

# build_tourist FLAG...: makes ./tourist.
build_tourist() {
    compile -o tourist -I"$STILE_SOURCE/tests" "$STILE_SOURCE"/tests/posix/{tourist,tour,kinds}.c "$@"
}
