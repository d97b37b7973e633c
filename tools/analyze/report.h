/* What the report of every traced run has: the command, how it ended, and notes. */
#ifndef STILE_TOOLS_ANALYZE_REPORT_H
#define STILE_TOOLS_ANALYZE_REPORT_H

#include <jansson.h>

#include "observe/session.h"
#include "observe/snapshot.h"

/* Appends a sentence about the image to `notes`, unless that is there already or has too many. */
void add_note(json_t *notes, struct image *image, const char *text);

/* Appends a note for each limit that the recording ran into, and if it is damaged. */
void note_omissions(json_t *notes, struct image *image);

/* Sets a note for each of CMD's processes that has no recording so far, under count_text(pid). */
void note_untraced(json_t *notes_by_pid, const struct snapshot *snapshot);

/* For a session that has ended. Adds to `notes` what it missed, and shares that array. */
json_t *new_report(const char *format, const struct session *session, json_t *notes);

#endif
