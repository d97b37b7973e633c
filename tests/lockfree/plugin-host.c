/*
 * Usage: plugin-host PLUG-IN FUNCTION [LIBRARY]...
 *
 * Loads those LIBRARYs that it can. Then a thread loads the plug-in, calls the function, unloads
 * the plug-in and exits; and the program outlives every other thread.
 */
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

static void *use_plugin(void *arg)
{
    char **argv = arg;
    void *plugin = dlopen(argv[1], RTLD_NOW);
    int (*function)(void) = plugin ? (int (*)(void))dlsym(plugin, argv[2]) : NULL;
    puts(!function ? dlerror() : function() || dlclose(plugin) ? "failed" : "worked");
    return NULL;
}

int main(int argc, char **argv)
{
    for (int i = 3; i < argc; i++) {
        void *library = dlopen(argv[i], RTLD_NOW);
        if (!library)
            printf("refused %s\n", argv[i]);
        /* A use of liburcu's thread-local data settles it outside static TLS. */
        int (*is_reading)(void) =
            library ? (int (*)(void))dlsym(library, "urcu_bp_read_ongoing") : NULL;
        if (is_reading)
            printf("reading: %d\n", is_reading());
    }
    pthread_t thread;
    if (pthread_create(&thread, NULL, use_plugin, argv) || pthread_join(thread, NULL))
        return EXIT_FAILURE;
    pthread_exit(NULL);
}
