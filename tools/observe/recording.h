/*
 * Reads a recording (trace/format.h) from any buffer. The traced program may be changing it, or may
 * have scribbled on it, so records are copied out before they are checked. What these functions
 * return has its strings terminated and its counts and kinds in range. Indices in it may be
 * anything, and are checked when they are used.
 */
#ifndef STILE_TOOLS_OBSERVE_RECORDING_H
#define STILE_TOOLS_OBSERVE_RECORDING_H

#include "trace/format_check.h"
#include "trace/format_profile.h"

struct recording {
    unsigned char *data;
    struct trace_table tables[TABLE_COUNT]; /* as they were when it was opened */
    uint64_t event_tail;
    int64_t started; /* may be anything */
    bool damaged;    /* something that no tracer writes has been seen */
};

/* `data` is aligned to 8 bytes. Returns false if it holds no recording of this version. */
bool recording_open(struct recording *recording, void *data, size_t size);

/* One more than the last index in use. */
uint32_t recording_extent(const struct recording *recording, enum trace_table_id table);

/* trace_header.omitted */
uint32_t recording_omissions(struct recording *recording);

/* Each returns false if there is no such record, or it is free or malformed. */
bool recording_module(struct recording *recording, uint32_t index, struct trace_module *out);
bool recording_thread(struct recording *recording, uint32_t index, struct trace_thread *out);
bool recording_lock(struct recording *recording, uint32_t index, struct trace_lock *out);
bool recording_stats(struct recording *recording, uint32_t index, struct trace_stats *out);
bool recording_site(struct recording *recording, uint32_t index, struct trace_site *out);
bool recording_span(struct recording *recording, uint32_t index, struct trace_span *out);

struct trace_span_class recording_span_class(const struct recording *recording, unsigned class);

/*
 * Where `lock` was taken by a thread that stayed in the parent: by `tid`, or by any if that is 0.
 * With no lock, where the fork was.
 */
bool recording_fork_site(struct recording *recording, uint32_t tid, uint64_t lock,
                         struct trace_site_at_fork *out);

/* What the process says of others that it started and that are not traced; see trace_header. */
struct trace_untraced recording_untraced(const struct recording *recording);

/* Whether the hold is in force. If so, leaves its lock in `*lock`. */
bool recording_held_lock(struct recording *recording, const struct trace_hold *hold,
                         struct trace_lock *lock);

struct stack {
    unsigned depth;
    struct trace_frame frames[TRACE_MAX_DEPTH]; /* innermost first */
};

/* A damaged stack is cut short. */
void recording_stack(struct recording *recording, uint32_t index, struct stack *out);

/* How many events are waiting. */
size_t recording_backlog(struct recording *recording);

/* Takes one of those, and frees its place in the ring. Returns false if it is malformed. */
bool recording_take_event(struct recording *recording, struct trace_event *out);

#endif
