/* Turns a recording's numbers into the JSON of the reports. Each result is a new reference. */
#ifndef STILE_DIAGNOSE_DESCRIBE_H
#define STILE_DIAGNOSE_DESCRIBE_H

#include <jansson.h>
#include <sys/types.h>

#include "diagnose/recording.h"
#include "diagnose/store.h"

/* One program in one process: an exec starts another. Zero it, then open the recording. */
struct image {
    struct recording recording;
    pid_t pid;
    struct map binaries; /* from a module's index to its struct binary * */
    struct map stacks;   /* from a stack's index to its json_t * */
};

void image_close(struct image *image);

/* {"pid", "program"} */
json_t *describe_process(struct image *image);

json_t *describe_stack(struct image *image, uint32_t stack);

/* The stack of a site. */
json_t *describe_site(struct image *image, const struct trace_site_key *key);

json_t *describe_lock(struct image *image, const struct trace_identity *identity);

/* Hashes that agree between processes: of a frame's place, and of a global's name (else 0). */
uint64_t frame_fingerprint(struct image *image, const struct trace_frame *frame);
uint64_t lock_fingerprint(struct image *image, const struct trace_identity *identity);

/* Appends a sentence about the image to `notes`, unless that is there already or has too many. */
void add_note(json_t *notes, struct image *image, const char *text);

/* Appends a note for each limit that the recording ran into, and if it is damaged. */
void note_omissions(json_t *notes, struct image *image);

#endif
