/* The functions that only the tracer hides. An export without a version catches every version. */
#ifndef STILE_TRACE_NEXT_H
#define STILE_TRACE_NEXT_H

#include <dlfcn.h>

#include "sys/atomic.h"
#include "sys/cpu.h"

/* The first call takes the loader's lock. Where that could deadlock, make it in a constructor. */
static inline void *next_function(void **found, const char *name)
{
    if (unlikely(!load(found, RELAXED)))
        store(found, dlsym(RTLD_NEXT, name), RELAXED);
    return load(found, RELAXED);
}

/* For a `static void *next_NAME`. */
#define NEXT_FUNCTION(name) ((__typeof__(name) *)next_function(&next_##name, #name))

#endif
