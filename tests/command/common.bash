# Sourced by the command's tests, which then run in an empty folder that is removed afterwards.
set -euo pipefail

export stile=$STILE_BUILD/tools/stile
export probe=$STILE_BUILD/tests/command/probe
export library=$STILE_BUILD/lib/.libs/libstile-pthread.so
export LC_ALL=C
unset LD_PRELOAD ASAN_OPTIONS STILE_SPIN STILE_FUTEX STILE_FUTEX_HASH STILE_PRIORITY STILE_MADVISE

scratch=$(realpath "$(mktemp -d)")
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export XDG_CACHE_HOME=$scratch

skip() {
    echo "skipped: $1"
    exit 77
}

# skip_part REASON: for a part that is left out of a script that goes on.
skip_part() {
    echo "SKIP: ${BASH_SOURCE[1]##*/}:${BASH_LINENO[0]}: $1"
}

# expect STATUS STDOUT STDERR COMMAND...: the outputs are shell patterns, and match in full.
expect() {
    local status=0
    "${@:4}" >"$scratch/stdout" 2>"$scratch/stderr" || status=$?
    # shellcheck disable=SC2053
    [[ $status == "$1" && $(<"$scratch/stdout") == $2 && $(<"$scratch/stderr") == $3 ]] && return
    printf '%s\n' "${BASH_SOURCE[1]}:${BASH_LINENO[0]}: ${*:4}" \
        "status $status, expected $1" \
        "stdout '$(<"$scratch/stdout")', expected '$2'" \
        "stderr '$(<"$scratch/stderr")', expected '$3'"
    exit 1
}

# compile ARGUMENT...
compile() {
    local compiler
    read -ra compiler <<<"$CC"
    "${compiler[@]}" -D_GNU_SOURCE -pthread "$@"
}

# build_probe OUTPUT FLAG...
build_probe() {
    compile -o "$@" "$STILE_SOURCE/tests/command/probe.c"
}

# script FILE LINE...
script() {
    printf '%s\n' "${@:2}" >"$1"
    chmod +x "$1"
}

# stage COMMAND BINDIR LIBDIR: lays the two files out as `make install` does.
stage() {
    mkdir -p "$2" "$3"
    cp "$1" "$2/stile"
    cp "$library" "$3"
}
