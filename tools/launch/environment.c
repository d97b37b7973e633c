#include <errno.h>
#include <gnu/lib-names.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "base/message.h"
#include "launch/launch.h"
#include "launch/library.h"
#include "sys/setting.h"

static bool list_has(const char *list, const char *item)
{
    while (*list) {
        size_t length = strcspn(list, " :");
        if (length == strlen(item) && memcmp(list, item, length) == 0)
            return true;
        list += length;
        list += strspn(list, " :");
    }
    return false;
}

static bool add_to_list(const char *variable, const char *item, enum preload_position position)
{
    const char *list = getenv(variable);
    if (!list || !*list)
        return setenv(variable, item, 1) == 0;
    if (list_has(list, item))
        return true;
    bool first = position == PRELOAD_FIRST;
    char *longer = format_text("%s:%s", first ? item : list, first ? list : item);
    bool added = setenv(variable, longer, 1) == 0;
    free(longer);
    return added;
}

/* Every process would warn of a bad value. Warn here, and hand on what the value is taken for. */
static bool normalize(const char *setting)
{
    const char *value = getenv(setting);
    return !value || !*value || !stile__setting_is_on(setting) || setenv(setting, "1", 1) == 0;
}

/*
 * GCC's AddressSanitizer aborts unless it is the first library, for fear of losing malloc, which
 * Stile leaves alone. Any descendant may be sanitized, so this cannot depend on CMD. The user's own
 * options come later, and so prevail.
 */
static bool relax_asan_link_order(void)
{
    return add_to_list("ASAN_OPTIONS", "verify_asan_link_order=0", PRELOAD_FIRST);
}

/* Behind a preloaded glibc, a library would be loaded but never called. */
static bool preloads_glibc(void)
{
    const char *list = getenv("LD_PRELOAD");
    return list && (strstr(list, LIBC_SO) || strstr(list, LIBPTHREAD_SO));
}

int launch_preload(const struct library *library, enum preload_position position)
{
    char *path = library_find(library);
    if (!path)
        return STATUS_STILE_FAILED;
    if (preloads_glibc())
        position = PRELOAD_FIRST;
    bool ready = add_to_list("LD_PRELOAD", path, position) && relax_asan_link_order() &&
                 normalize("STILE_SPIN") && normalize("STILE_MADVISE");
    if (!ready)
        complain("cannot set the environment: %s", strerror(errno));
    free(path);
    return ready ? 0 : STATUS_STILE_FAILED;
}
