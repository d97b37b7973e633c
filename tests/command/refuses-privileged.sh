#!/bin/bash
# A privileged program is refused just when the loader would ignore the preload.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/command/common.bash"

((EUID == 0)) || skip 'making privileged programs takes root'
command -v setcap >/dev/null || skip 'setcap is missing'
[[ $(findmnt -no OPTIONS -T .) != *nosuid* ]] || skip "$PWD is mounted nosuid"
! grep -q 'NoNewPrivs:.1' /proc/self/status || skip 'this process cannot gain privileges'

chmod 755 .
stage "$stile" ".$STILE_BINDIR" ".$STILE_LIBDIR"
chmod -R a+rX .
stile=.$STILE_BINDIR/stile
nobody=(setpriv --reuid=65534 --regid=65534 --clear-groups)
install -m 4755 "$probe" set-uid
install -m 2755 "$probe" set-gid
install -m 711 "$probe" unreadable
install -m 755 "$probe" capable
setcap cap_net_bind_service+p capable || skip 'cannot set file capabilities here'

for program in set-uid set-gid capable; do
    reason="$PWD/$program cannot load Stile: it ${program/set/is set}"
    [[ $program != capable ]] || reason='it has file capabilities'
    expect 126 '' "*$reason*" "${nobody[@]}" "$stile" run "$PWD/$program"
    expect 0 glibc "*$reason*" "${nobody[@]}" "$stile" run --force "$PWD/$program"
    expect 0 stile '' "$stile" run "./$program"
done
expect 0 stile '' "${nobody[@]}" --no-new-privs "$stile" run ./set-uid
expect 0 stile 'stile: cannot tell whether*' "${nobody[@]}" "$stile" run ./unreadable

script interpreted "#!$PWD/set-uid"
chmod 755 interpreted
expect 126 '' '*its interpreter *is set-uid*' "${nobody[@]}" "$stile" run ./interpreted
script marked '#!/bin/sh' ./unreadable
chmod 4755 marked
expect 0 stile '' "${nobody[@]}" "$stile" run ./marked
