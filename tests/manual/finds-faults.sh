#!/bin/bash
# Each check of the manual fails, naming the cause, on a copy with one fault put in.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/manual/common.bash"

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp -r "$STILE_SOURCE"/{include,man} "$scratch"
chmod -R u+w "$scratch"
cd "$scratch"

# finds CHECK FILE SED-SCRIPT COMPLAINT
finds() {
    sed -i.intact "$3" "$2"
    if report=$(audit . "$1") || [[ $report != *"$4"* ]]; then
        echo "after '$3' on $2, '$1' should have said '$4', but said: $report"
        exit 1
    fi
    mv "$2.intact" "$2"
}

header=include/stile/sem.h
page=man/man3/stile_sem_wait.3

finds names $header '/^STILE_END_DECLS/i STILE_API void stile_sem_new(void);' 'stile_sem_new has no'
finds names $header '/^STILE_END_DECLS/i static inline int stile_sem_new(void) {}' 'new has no page'
finds names $header '/^STILE_END_DECLS/i #define STILE_SEM_NEW 1' 'STILE_SEM_NEW has no page'
finds names $page '/^.Nm stile_sem_t/d' 'stile_sem_t has no page'
finds names $page '/^.Nm stile_sem_post/a .Nm stile_sem_old ,' 'no header declares stile_sem_old'
finds names $page '/^.Nm stile_sem_post/a .Nm stile_mutex_lock ,' 'has more than one page'
finds installed man/local.mk '/stile_sem_wait/d' 'not in man/local.mk'

finds synopses $header 's/unsigned count/size_t count/' 'size_t count'
finds synopses $page 's/^.Ft unsigned/.Ft int/' 'unsigned stile_sem_count'
finds synopses $page 's/define STILE_SEM_INIT(count)/define STILE_SEM_INIT/' 'STILE_SEM_INIT'
finds synopses $page '/^.Fd #define STILE_SEM_MAX/d' 'SYNOPSIS lacks STILE_SEM_MAX'
finds synopses $page 's|^.In stile/sem.h|.In stile/once.h|' 'stile/sem.h'
finds sections $page '/^.Ss Memory ordering/d' 'Memory ordering'

finds references $page 's/^.Xr stile_cond_wait 3/.Xr stile_cond_await 3/' 'stile_cond_await(3)'
finds references $page 's/^.Xr stile 7/.Xr stile 5/' 'stile(5)'
finds references $page 's/^.Xr fork 2/.Xr fork 3/' 'fork(3)'
finds references $page 's/^.Fn stile_sem_post$/.Fn stile_sem_give/' 'stile_sem_give'
finds references $header 's/stile_sem_wait(3)/stile_sem(3)/' 'stile_sem(3)'

finds lint $page '/^.Ed/d' 'Bd'

# The other pages would only make these slow.
find man -name '*.[137]' ! -path $page -delete
finds examples $page 's/stile_sem_post(&slots)/stile_sem_post(slots)/' 'does not compile'
finds examples $page '/^#include/d' 'does not compile'
finds examples $page '/^.Bd -literal/,/^.Ed/d' 'has no example'
