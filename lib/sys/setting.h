#ifndef STILE_SYS_SETTING_H
#define STILE_SYS_SETTING_H

#include <stdbool.h>

/* Reads an environment variable that is 0 or 1. Anything else means 1, with a warning unless empty.
 */
bool stile__setting_is_on(const char *name);

#endif
