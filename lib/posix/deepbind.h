/* Keeps a plug-in that is loaded with RTLD_DEEPBIND on Stile; deepbind.c says how. */
#ifndef STILE_POSIX_DEEPBIND_H
#define STILE_POSIX_DEEPBIND_H

#include "posix/next.h"

/* From now on, a lookup that finds one of libc's functions gets its counterpart in `own`. */
void stile__redirect_libc(const struct next_functions *own);

#endif
