#include "posix/next.h"

#include <dlfcn.h>
#include <errno.h>

struct next_functions stile__next;

#define KEEP(field, found)                                                                         \
    store(&stile__next.field, (__typeof__(stile__next.field))(found), RELAXED);

/* By name alone, since a sanitizer's functions have no versions. */
#define FIND(result, name, ...) KEEP(name, dlsym(RTLD_NEXT, #name))
#define FIND_OLD(name, ...)     KEEP(old_##name, dlvsym(RTLD_NEXT, #name, V_BASE))

/* Not left until first use: dlsym takes the loader's lock, and sem_post may be in a handler. */
void stile__find_next(void)
{
    int saved = errno;
    SYMBOLS(FIND)
    OLD_SYMBOLS(FIND_OLD)
    errno = saved;
}
