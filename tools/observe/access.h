/* Whether a running process may be looked into. */
#ifndef STILE_TOOLS_OBSERVE_ACCESS_H
#define STILE_TOOLS_OBSERVE_ACCESS_H

#include <sys/types.h>

/* NULL if it may, or else the cause and the remedy, to be freed. A thread's id becomes its pid. */
char *why_unreadable(pid_t *pid);

#endif
