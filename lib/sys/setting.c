#include "sys/setting.h"

#include <stdlib.h>
#include <string.h>

#include "sys/fatal.h"

bool stile__setting_is_on(const char *name)
{
    const char *value = secure_getenv(name);
    if (value && strcmp(value, "0") == 0)
        return false;
    if (value && *value && strcmp(value, "1") != 0)
        WARN("ignoring ", name, "=", value, ": it must be 0 (off) or 1 (on)");
    return true;
}
