/* A profile's holders as a tree of functions, weighted by the delay that they caused. */
#ifndef STILE_TOOLS_RENDER_FLAME_H
#define STILE_TOOLS_RENDER_FLAME_H

#include <jansson.h>
#include <stdbool.h>

#include "base/memory.h"

struct flame {
    char *name;               /* NULL at the root */
    unsigned long long delay; /* including the children's */
    unsigned long long own_delay;
    ARRAY(struct flame *) children; /* in order of name */
};

/* `own_only` leaves out lock wrappers and the start of a thread. */
struct flame *flame_of(const json_t *profile, bool own_only);
void flame_free(struct flame *flame);

#endif
