/* A traced program: its recording, and the binaries that its addresses lie in. */
#ifndef STILE_TOOLS_OBSERVE_IMAGE_H
#define STILE_TOOLS_OBSERVE_IMAGE_H

#include <sys/types.h>

#include "base/map.h"
#include "observe/recording.h"
#include "symbols/binary.h"

/* One program in one process: an exec starts another. Zero it, then open the recording. */
struct image {
    struct recording recording;
    pid_t pid;
    struct map mappings; /* from a module's index to its struct mapping * */
    struct map stacks;   /* from a stack's index to its json_t *, which describe_stack fills */
};

void image_close(struct image *image);

/* A binary as one process has it. */
struct mapping {
    struct binary *binary;
    uint64_t bias;
    uint64_t fingerprint;
    char name[];
};

/* NULL if the recording has no such module. */
const struct mapping *mapping_of(struct image *image, uint32_t index);

/* The name of the global that an object lies in, as binary_object gives it, or NULL. */
const char *symbol_of(struct image *image, const struct trace_identity *identity, uint64_t *offset);

/* Hashes that agree between processes: of a frame's place, and of a global's name (else 0). */
uint64_t frame_fingerprint(struct image *image, const struct trace_frame *frame);
uint64_t lock_fingerprint(struct image *image, const struct trace_identity *identity);

#endif
