# Sourced by the examples' tests.
# shellcheck source=../command/common.bash
. "$STILE_SOURCE/tests/command/common.bash"

export examples=$STILE_BUILD/examples

# rows PATTERN...: the last command that `expect` ran printed a line for each regular expression.
rows() {
    local pattern
    for pattern; do
        grep -Eqx -- "$pattern" "$scratch/stdout" && continue
        echo "${BASH_SOURCE[1]}:${BASH_LINENO[0]}: no line matches '$pattern' in:"
        cat "$scratch/stdout"
        exit 1
    done
}

# eventually PATTERN COMMAND...: runs a race again and again until it prints a line that matches.
eventually() {
    local deadline=$((SECONDS + 120))
    until expect 0 '*' '' "${@:2}" && grep -Eqx -- "$1" "$scratch/stdout"; do
        ((SECONDS < deadline)) || rows "$1"
    done
}

# A sanitizer's interceptors come between a program and any preload.
is_sanitized() {
    grep -qaE '__(asan|tsan)_init' "$examples/dining"
}
