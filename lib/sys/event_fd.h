/* An eventfd that is used as a flag. These calls leave errno alone, and cannot be cancelled. */
#ifndef STILE_SYS_EVENT_FD_H
#define STILE_SYS_EVENT_FD_H

#include <stdbool.h>

/* Returns 0 or an errno value. The descriptor is not readable at first, and is closed on exec. */
int stile__eventfd_open(int *fd);

/* These abort if the program has closed the descriptor. */
void stile__eventfd_set(int fd, bool readable);
void stile__eventfd_close(int fd);

#endif
