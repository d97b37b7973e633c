# Sourced by the other scripts. Sets `root` and `build`, the source and the build tree.

root=$(dirname "$(dirname "$(realpath "${BASH_SOURCE[0]}")")")
if [[ -f $root/config.status ]]; then
    # Autoconf refuses a second build tree once the sources themselves are configured.
    build=$root
else
    build=$(realpath -m "${BUILD_DIR:-$root/build}")
fi

# use_own_build NAME: for a build with options of its own, in build-NAME/ or $BUILD_DIR.
use_own_build() {
    build=$(realpath -m "${BUILD_DIR:-$root/build-$1}")
}

# configure_build [OPTION]...: with no options, a tree keeps those that it was given before.
# shellcheck disable=SC2120
configure_build() (
    mkdir -p "$build" && cd "$build" || exit
    if [[ -f config.status && $# == 0 ]]; then
        ./config.status --quiet --recheck >/dev/null && ./config.status --quiet
    else
        # By a relative path, since automake refuses one that has a space in it.
        "$(realpath --relative-to=. "$root")/configure" --quiet "$@"
    fi
)

make_in_build() {
    make -C "$build" --no-print-directory -j"$(nproc)" "$@"
}

# help_if_asked ARGUMENT: prints the calling script's opening comment, and exits.
help_if_asked() {
    [[ $1 == -h || $1 == --help ]] || return 0
    sed -n '2,/^[^#]/s/^# \?//p' "$0"
    exit
}
