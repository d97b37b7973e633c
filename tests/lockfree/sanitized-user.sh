#!/bin/bash
# A ThreadSanitizer program linked to the ordinary library is told of its races and no more.
# shellcheck source=../posix/common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

((${#emulator[@]} == 0)) || skip "ThreadSanitizer does not run under an emulator"

# Older ThreadSanitizers cannot cope with the address randomization of newer kernels.
{ compile -fsanitize=thread -o empty -x c - <<<'int main(void) { return 0; }' &&
    setarch -R ./empty; } || skip "no working ThreadSanitizer"

libraries=$STILE_BUILD/lib/.libs
compile -fsanitize=thread -o user -I"$STILE_SOURCE/include" \
    "$STILE_SOURCE/tests/lockfree/sanitized-user.c" -L"$libraries" -Wl,-rpath,"$libraries" -lstile
expect 0 '' '' setarch -R ./user
expect 66 '' '*data race*unguarded*reported 1 warnings*' setarch -R ./user race
