#include "posix/next.h"

#include <errno.h>
#include <link.h>
#include <string.h>

#include "sys/futex_hash.h"

struct next_functions stile__next;
bool stile__may_step_aside = true;

#define KEEP(field, found)                                                                         \
    store(&stile__next.field, (__typeof__(stile__next.field))(found), RELAXED);

/* By name alone, since a sanitizer's functions have no versions. */
#define FIND(result, name, ...) KEEP(name, dlsym(RTLD_NEXT, #name))
#define FIND_OLD(name, ...)     KEEP(old_##name, dlvsym(RTLD_NEXT, #name, V_BASE))

/* A library that replaces dlsym may call dlopen from it, which must not start the search again. */
#define FIND_FOR_NOW(result, name, version, ...) KEEP(name, dlvsym(RTLD_NEXT, #name, version))

/* Before glibc 2.36 dlsym finds the oldest version, which for these is another function. */
#define FIND_COND(result, name, ...) KEEP(name, find_current(#name))

static void *find_current(const char *name)
{
    void *found = dlsym(RTLD_NEXT, name);
    bool has_old_version = strcmp(name, "pthread_cond_clockwait") != 0;
    return has_old_version && found == dlvsym(RTLD_NEXT, name, V_BASE)
               ? dlvsym(RTLD_NEXT, name, V_COND)
               : found;
}

/* Only once: after stile__redirect_libc, a search would find Stile's own functions. */
void stile__find_next(void)
{
    static bool done;
    if (load(&done, ACQUIRE))
        return;
    int saved = errno;
    WATCHED_SYMBOLS(FIND_FOR_NOW)
    WATCHED_SYMBOLS(FIND)
    PLAIN_SYMBOLS(FIND)
    COND_SYMBOLS(FIND_COND)
    OLD_SYMBOLS(FIND_OLD)
    store(&done, true, RELEASE);
    errno = saved;
}

void tsan_init(void) __asm__("__tsan_init") __attribute__((weak));

/* Valgrind preloads a library for each tool. */
static int is_race_detector(struct dl_phdr_info *library, size_t size, void *unused)
{
    (void)size, (void)unused;
    return strstr(library->dlpi_name, "/vgpreload_helgrind-") ||
           strstr(library->dlpi_name, "/vgpreload_drd-");
}

bool stile__must_step_aside(void)
{
    static bool known;
    if (!load(&known, ACQUIRE)) {
        store(&stile__may_step_aside, tsan_init || dl_iterate_phdr(is_race_detector, NULL),
              RELAXED);
        store(&known, true, RELEASE);
    }
    return load(&stile__may_step_aside, RELAXED);
}

/* Not left until first use: dlsym takes the loader's lock, and sem_post may be in a handler. */
__attribute__((constructor(101))) static void start(void)
{
    stile__find_next();
    if (!stile__must_step_aside())
        stile__futex_hash_enable();
}
