/* What a native call may let its caller see of the errors beneath it. */
#ifndef STILE_SYS_ERRORS_H
#define STILE_SYS_ERRORS_H

#include <errno.h>

/* Clang believes that malloc leaves errno alone, and would drop a plain save and restore. */
#define VOLATILE_ERRNO (*(volatile int *)&errno)

static inline void restore_errno(const int *saved)
{
    VOLATILE_ERRNO = *saved;
}

/* Puts errno back when the enclosing block ends. */
#define KEEP_ERRNO                                                                                 \
    __attribute__((cleanup(restore_errno), unused)) const int kept_errno_ = VOLATILE_ERRNO

/* Of the results of a futex wait, keeps those that end the wait. Any other means "look again". */
static inline int deadline_error(int result)
{
    return result == ETIMEDOUT || result == EINVAL ? result : 0;
}

#endif
