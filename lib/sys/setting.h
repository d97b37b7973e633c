#ifndef STILE_SYS_SETTING_H
#define STILE_SYS_SETTING_H

#include <stdbool.h>

/* Reads an environment variable that is 0 or 1. Anything else is 1, and warns unless empty. */
bool stile__setting_is_on(const char *name);

#endif
