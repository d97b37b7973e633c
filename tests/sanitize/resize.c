/*
 * ThreadSanitizer reports threads that have ended but are not yet joined when a program exits,
 * which it may do during a resize. So under it a hash map must be resized without any.
 */
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>
#include <stile.h>

static int threads_started;

int count_thread(pthread_t *thread, const pthread_attr_t *attr, void *(*body)(void *),
                 void *arg) __asm__("pthread_create");

int count_thread(pthread_t *thread, const pthread_attr_t *attr, void *(*body)(void *), void *arg)
{
    __typeof__(count_thread) *create = dlsym(RTLD_NEXT, "pthread_create");
    int error = create(thread, attr, body, arg);
    threads_started += error == 0;
    return error;
}

static void *do_nothing(void *unused)
{
    return unused;
}

int main(void)
{
    /* The control: a thread that the library starts is counted. */
    stile_thread_t *thread;
    if (stile_thread_start(&thread, NULL, do_nothing, NULL) != 0 ||
        stile_thread_join(thread, NULL) != 0 || threads_started != 1)
        abort();
    threads_started = 0;

    stile_hashmap_t *map;
    if (stile_hashmap_create(&map, NULL) != 0)
        abort();
    for (int key = 0; key < 40000; key++) {
        if (stile_hashmap_insert(map, &key, sizeof key, NULL) != 0)
            abort();
    }
    return threads_started;
}
