/* The other process of shared.c, which runs it without any preload. */
#include <dlfcn.h>
#include <gnu/lib-names.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "posix/expect.h"
#include "posix/tour.h"

/* Answers `count` posts on one named semaphore, each with a post on the other. */
static void echo(const char *call_name, const char *reply_name, long count)
{
    sem_t *call = sem_open(call_name, 0), *reply = sem_open(reply_name, 0);
    TRUE(call != SEM_FAILED && reply != SEM_FAILED);
    for (long i = 0; i < count; i++) {
        OK(sem_wait(call));
        OK(sem_post(reply));
    }
}

int main(int argc, char **argv)
{
    void *libc = dlopen(LIBC_SO, RTLD_NOW);
    TRUE(dlsym(RTLD_DEFAULT, "sem_post") == dlsym(libc, "sem_post"));
    TRUE(argc > 1);
    if (argc == 4) {
        echo(argv[1], argv[2], strtol(argv[3], NULL, 10));
        return 0;
    }

    struct tour *tour =
        mmap(NULL, sizeof *tour, PROT_READ | PROT_WRITE, MAP_SHARED, STDIN_FILENO, 0);
    TRUE(tour != MAP_FAILED);
    if (strcmp(argv[1], "init") == 0) {
        tour_init(tour, true);
    } else if (strcmp(argv[1], "destroy") == 0) {
        tour_destroy(tour);
    } else {
        pthread_t second;
        OK(pthread_create(&second, NULL, tour_together, tour));
        tour_together(tour);
        OK(pthread_join(second, NULL));
    }
    return 0;
}
