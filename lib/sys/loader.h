/* What libstile asks of the dynamic loader. Only constructors call these: they take its lock. */
#ifndef STILE_SYS_LOADER_H
#define STILE_SYS_LOADER_H

#include <stddef.h>

/* A thread-local variable's offset from the thread pointer, if it is in static TLS; else 0. */
ptrdiff_t stile__static_tls_offset(const void *variable);

/* Keeps dlclose from unloading the object that this code is in, and so those that it needs. */
void stile__stay_loaded(void);

#endif
