/* Messages on standard error. They use no stdio, and are safe in a signal handler. */
#ifndef STILE_SYS_FATAL_H
#define STILE_SYS_FATAL_H

#include "sys/cpu.h"

/* Writes its strings as one line, after "stile: ". */
#define WARN(...) stile__warn((const char *const[]){__VA_ARGS__, 0})
COLD void stile__warn(const char *const *strings);

/* Says that `what` failed with the errno value `error`, and aborts. For a call with no fallback. */
COLD _Noreturn void stile__fatal(const char *what, int error);

#endif
