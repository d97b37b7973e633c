#ifndef STILE_TOOLS_LAUNCH_LIBRARY_H
#define STILE_TOOLS_LAUNCH_LIBRARY_H

#include "launch/launch.h"

/* Returns an absolute path that may stand in LD_PRELOAD, to be freed; or complains, and NULL. */
char *library_find(const struct library *library);

#endif
