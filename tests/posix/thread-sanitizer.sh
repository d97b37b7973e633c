#!/bin/bash
# Under the preload, a ThreadSanitizer program still works, and is told of races and no more.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

((${#emulator[@]} == 0)) || skip "ThreadSanitizer does not run under an emulator"

cat >counter.c <<'END'
#include <pthread.h>
#include <sched.h>

static pthread_mutex_t mutex;
static pthread_cond_t cond;
static int turn, unguarded, finished;

static void *take_turns(void *second)
{
    for (int i = 0; i < 1000; i++) {
        pthread_mutex_lock(&mutex);
        while (turn % 2 != !!second)
            pthread_cond_wait(&cond, &mutex);
        turn++;
        pthread_cond_signal(&cond);
        pthread_mutex_unlock(&mutex);
    }
    /*
     * The sanitizer can miss accesses that truly coincide, so a relaxed counter parts them. It takes
     * that for no ordering, and neither thread goes near the mutex again.
     */
    __atomic_fetch_add(&finished, 1, __ATOMIC_RELAXED);
    while (__atomic_load_n(&finished, __ATOMIC_RELAXED) < 2 + !!second)
        sched_yield();
    if (RACY)
        unguarded++;
    __atomic_fetch_add(&finished, 1, __ATOMIC_RELAXED);
    return second;
}

int main(void)
{
    pthread_t other;
    pthread_create(&other, NULL, take_turns, &other);
    take_turns(NULL);
    pthread_join(other, NULL);
    return turn != 2000;
}
END

# Older ThreadSanitizers cannot cope with the address randomization of newer kernels.
sanitized() {
    "$1" setarch -R "$2"
}
{ compile -fsanitize=thread -o empty -x c - <<<'int main(void) { return 0; }' &&
    sanitized on_glibc ./empty; } || skip "ThreadSanitizer does not work here"

compile -fsanitize=thread -DRACY=0 -o sound counter.c
compile -fsanitize=thread -DRACY=1 -o racy counter.c
build_tourist -fsanitize=thread

for runtime in on_glibc on_stile; do
    expect 0 '' '' sanitized "$runtime" ./sound
    expect 66 '' '*data race*unguarded*' sanitized "$runtime" ./racy
    # The tour mixes calls that the sanitizer intercepts with calls that it does not know, so what
    # it reports means nothing. Both must still reach the same implementation.
    TSAN_OPTIONS=report_bugs=0 expect 0 '*' '' sanitized "$runtime" ./tourist
done
