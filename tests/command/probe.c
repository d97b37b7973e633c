/* Uses a mutex, then prints whose it was: "stile" or "glibc". */
#include <dlfcn.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

int main(void)
{
    static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    if (pthread_mutex_lock(&mutex) != 0 || pthread_mutex_unlock(&mutex) != 0)
        return 1;

    Dl_info library;
    bool found = dladdr(dlsym(RTLD_DEFAULT, "pthread_mutex_lock"), &library);
    puts(found && strstr(library.dli_fname, "libstile-pthread.so") ? "stile" : "glibc");
    return 0;
}
