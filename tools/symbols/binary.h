/* What an executable or library says about its addresses, through libdw. */
#ifndef STILE_TOOLS_SYMBOLS_BINARY_H
#define STILE_TOOLS_SYMBOLS_BINARY_H

#include <jansson.h>
#include <stdbool.h>
#include <stdint.h>

/* Shared by all processes, and kept until exit. A file that cannot be read just knows nothing. */
struct binary *binary_at(const char *path);

/* The same for one that is opened as `source`, which may be NULL, but shown as `path`. */
struct binary *binary_named(const char *path, const char *source);

/* A symbol demangled, and without its version or a compiler's suffix. To be freed. */
char *readable_name(const char *symbol);

/*
 * The frames at a file address, innermost first: several if calls were inlined there. A return
 * address is looked up as the call before it. The array stays the binary's.
 */
json_t *binary_frames(struct binary *binary, uint64_t address, bool is_return);

/* Of the binary that binary_frames gave this frame for, in hexadecimal. NULL if it has none. */
json_t *build_id_of(const json_t *frame);

/* The demangled name of the object at `address`, valid until the next call, or NULL. */
const char *binary_object(struct binary *binary, uint64_t address, uint64_t *offset);

#endif
