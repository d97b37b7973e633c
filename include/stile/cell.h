/* One versioned value under RCU. Readers never wait. See stile_cell_create(3). */
#ifndef STILE_CELL_H
#define STILE_CELL_H

#include <stile/rcu.h>

STILE_BEGIN_DECLS

typedef struct stile_cell stile_cell_t;

/* Version 1 is a copy of `size` bytes at `initial`, or zeros if that is NULL. EINVAL or ENOMEM. */
STILE_API int stile_cell_create(stile_cell_t **out, const void *initial, size_t size);
STILE_API void stile_cell_destroy(stile_cell_t *cell);

/* Copies the value out, and returns its version. */
STILE_API uint64_t stile_cell_snapshot(const stile_cell_t *cell, void *copy);

/* The value in place, until the caller's read section ends. `version` may be NULL. */
STILE_API const void *stile_cell_peek(const stile_cell_t *cell, uint64_t *version);

/*
 * Calls `modify` on a private copy and makes that the next version, starting over if another update
 * came first. Returns 0, ENOMEM, or the nonzero result with which `modify` gave up. `version`, if
 * not NULL, receives the version made.
 */
STILE_API int stile_cell_update(stile_cell_t *cell, int (*modify)(void *copy, void *context),
                                void *context, uint64_t *version);

STILE_END_DECLS

#endif
