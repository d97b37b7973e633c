#!/bin/bash
# Under Helgrind and DRD the preload steps aside: they find a real race, and no false one.
# shellcheck source=common.bash
. "$STILE_SOURCE/tests/posix/common.bash"

((${#emulator[@]} == 0)) || skip 'Valgrind does not run under the emulator'
command -v valgrind >/dev/null || skip 'Valgrind is not installed'

cat >count.c <<'END'
#include <pthread.h>
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t barrier;
static long count;
static void *add(void *racy)
{
    pthread_barrier_wait(&barrier);
    if (racy)
        count++;
    pthread_mutex_lock(&mutex);
    count++;
    pthread_mutex_unlock(&mutex);
    pthread_barrier_wait(&barrier);
    return NULL;
}
int main(int argc, char **argv)
{
    pthread_t thread;
    pthread_barrier_init(&barrier, NULL, 2);
    pthread_create(&thread, NULL, add, argv[1]);
    add(argv[1]);
    return pthread_join(thread, NULL);
}
END
compile -o count count.c
# Valgrind may not read the debugging information of a newer compiler.
strip -g -o libstile-pthread.so "$library"
library=$PWD/libstile-pthread.so

for tool in helgrind drd; do
    expect 0 '' '' on_stile valgrind -q --tool="$tool" --error-exitcode=9 ./count
    expect 9 '' '*count*' on_stile valgrind -q --tool="$tool" --error-exitcode=9 ./count racy
done
