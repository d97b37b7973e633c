# Sourced by the tests of a sanitized program that links the ordinary library.
# shellcheck source=../posix/common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

((${#emulator[@]} == 0)) || skip "sanitizers do not run under an emulator"

# build_programs SANITIZERS NAME...: makes those of this folder, and ./soak, which uses every
# primitive rightly.
build_programs() {
    local flags=("-fsanitize=$1" -fno-sanitize-recover=all -I"$STILE_SOURCE"/{include,lib,tests})
    local stile=(-L"${library%/*}" "-Wl,-rpath,${library%/*}" -lstile)
    { compile "${flags[@]}" -o empty -x c - <<<'int main(void) { return 0; }' &&
        sanitized ./empty; } || skip "-fsanitize=$1 does not work here"
    for name in "${@:2}"; do
        compile "${flags[@]}" -o "$name" "$STILE_SOURCE/tests/sanitize/$name.c" "${stile[@]}"
    done
    compile "${flags[@]}" -o soak "$STILE_SOURCE"/tests/{soak/*,native/adapters,posix/kinds}.c \
        "${stile[@]}"
}

# Older sanitizers cannot cope with the address randomization of newer kernels.
sanitized() {
    setarch -R "$@"
}

# A round of each. The sanitizers themselves are not safe across cancellation and fork.
expect_no_report() {
    expect 0 '*' '' sanitized ./soak 0 1 ^native 'stops|affinity|churn'
}
