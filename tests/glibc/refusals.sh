#!/bin/bash
# scripts/test-glibc names the cause when it cannot start, and leaves nothing behind.
# shellcheck source=../command/common.bash
. "$STILE_SOURCE/tests/command/common.bash"

script=$STILE_SOURCE/scripts/test-glibc
export BUILD_DIR=$PWD/build APT_CONFIG=$PWD/apt.conf
mkdir -p etc/apt.conf.d etc/sources.list.d state/lists archive
printf '%s "%s";\n' Dir::Etc "$PWD/etc" Dir::State "$PWD/state" Dir::Cache "$PWD/state" >apt.conf

expect 0 'Usage: scripts/test-glibc SUITE*' '' "$script" --help
expect 2 '' 'test-glibc: name a Debian suite*' "$script"
for bad in '' ../sid 'sid main' -x; do
    expect 2 '' "test-glibc: '$bad' is not the name of a Debian suite" "$script" "$bad"
done

# In a user namespace without a map, nobody is root.
unshare --user true || skip 'there are no user namespaces here'
expect 2 '' 'test-glibc: it takes root*' unshare --user "$script" sid

command -v apt-get >/dev/null || skip 'there is no apt here'
[[ ! -f $STILE_SOURCE/config.status ]] || skip 'the sources are configured in place'
as_root=(unshare --map-root-user)
expect 2 '' '*test-glibc: apt has no source of Debian packages' "${as_root[@]}" "$script" sid

codename=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
[[ $codename ]] || skip 'this system has no code name'
echo "deb file:$PWD/archive $codename main" >etc/sources.list
expect 2 '' "*test-glibc: cannot get a suite 'absent' from the apt source" \
    "${as_root[@]}" "$script" absent
expect 0 '' '' find build/suites -mindepth 1
