/* A plain program for the script tests: takes the tour, and says which library it ran on. */
#include <dlfcn.h>
#include <string.h>

#include "posix/expect.h"
#include "posix/tour.h"

int main(void)
{
    Dl_info found;
    tour_take(NULL);
    TRUE(dladdr(dlsym(RTLD_DEFAULT, "pthread_mutex_lock"), &found));
    puts(basename(found.dli_fname));
    return 0;
}
