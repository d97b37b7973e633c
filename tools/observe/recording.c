#include "observe/recording.h"

#include <string.h>

#include "sys/atomic.h"

static const struct {
    size_t size;
    uint32_t limit;
} shapes[TABLE_COUNT] = {
    [TABLE_MODULES] = {sizeof(struct trace_module), TRACE_MAX_MODULES},
    [TABLE_FRAMES] = {sizeof(struct trace_frame), TRACE_MAX_FRAMES},
    [TABLE_THREADS] = {sizeof(struct trace_thread), TRACE_MAX_THREADS},
    [TABLE_LOCKS] = {sizeof(struct trace_lock), TRACE_MAX_LOCKS},
    [TABLE_EVENTS] = {sizeof(struct trace_event), TRACE_MAX_EVENTS},
    [TABLE_STATS] = {sizeof(struct trace_stats), TRACE_MAX_STATS},
    [TABLE_SITES] = {sizeof(struct trace_site), TRACE_MAX_SITES},
    [TABLE_SPANS] = {sizeof(struct trace_span), TRACE_MAX_SPANS},
};

static struct trace_header *header_of(const struct recording *recording)
{
    return (struct trace_header *)recording->data;
}

bool recording_open(struct recording *recording, void *data, size_t size)
{
    struct trace_header header;
    if (size < sizeof header)
        return false;
    memcpy(&header, data, sizeof header);
    if (header.magic != TRACE_MAGIC || header.version != TRACE_VERSION)
        return false;

    *recording = (struct recording){.data = data, .started = header.started};
    for (int id = 0; id < TABLE_COUNT; id++) {
        struct trace_table table = header.tables[id];
        if (table.capacity > shapes[id].limit || table.offset > size ||
            table.capacity * shapes[id].size > size - table.offset)
            return false;
        recording->tables[id] = table;
    }
    return true;
}

uint32_t recording_extent(const struct recording *recording, enum trace_table_id table)
{
    uint32_t used = load(&header_of(recording)->tables[table].used, ACQUIRE);
    return used < recording->tables[table].capacity ? used : recording->tables[table].capacity;
}

static bool expect(struct recording *recording, bool condition)
{
    recording->damaged |= !condition;
    return condition;
}

uint32_t recording_omissions(struct recording *recording)
{
    expect(recording, load(&header_of(recording)->magic, RELAXED) == TRACE_MAGIC);
    return load(&header_of(recording)->omitted, RELAXED);
}

static const unsigned char *address_of(const struct recording *recording, enum trace_table_id table,
                                       size_t index)
{
    return recording->data + recording->tables[table].offset + index * shapes[table].size;
}

/* The fence keeps the compiler from reading the original again in place of the checked copy. */
static void copy(void *out, const void *from, size_t size)
{
    memcpy(out, from, size);
    fence(ACQUIRE);
}

static bool fetch(struct recording *recording, enum trace_table_id table, uint32_t index, void *out,
                  size_t size)
{
    if (index == 0 || !expect(recording, index < recording_extent(recording, table)))
        return false;
    copy(out, address_of(recording, table, index), size);
    return true;
}

bool recording_module(struct recording *recording, uint32_t index, struct trace_module *out)
{
    if (!fetch(recording, TABLE_MODULES, index, out, sizeof *out))
        return false;
    out->path[sizeof out->path - 1] = '\0';
    return true;
}

bool recording_thread(struct recording *recording, uint32_t index, struct trace_thread *out)
{
    size_t head = offsetof(struct trace_thread, holds);
    if (!fetch(recording, TABLE_THREADS, index, out, head) || out->tid == 0 ||
        !expect(recording, out->hold_count <= TRACE_MAX_HOLDS))
        return false;
    copy(out->holds, address_of(recording, TABLE_THREADS, index) + head,
         out->hold_count * sizeof *out->holds);
    out->name[sizeof out->name - 1] = '\0';
    return true;
}

bool recording_lock(struct recording *recording, uint32_t index, struct trace_lock *out)
{
    return fetch(recording, TABLE_LOCKS, index, out, sizeof *out) && out->identity.address != 0 &&
           expect(recording, out->identity.kind < KIND_COUNT);
}

bool recording_fork_site(struct recording *recording, uint32_t tid, uint64_t lock,
                         struct trace_site_at_fork *out)
{
    uint32_t forker = load(&header_of(recording)->fork[0].tid, RELAXED);
    for (size_t i = 0; i < TRACE_FORK_SITES; i++) {
        copy(out, &header_of(recording)->fork[i], sizeof *out);
        out->name[sizeof out->name - 1] = '\0';
        if (out->tid && out->lock == lock &&
            (!lock || (out->tid != forker && (!tid || out->tid == tid))))
            return true;
    }
    return false;
}

struct trace_untraced recording_untraced(const struct recording *recording)
{
    struct trace_untraced untraced;
    copy(&untraced, &header_of(recording)->untraced, sizeof untraced);
    untraced.first_program[sizeof untraced.first_program - 1] = '\0';
    return untraced;
}

bool recording_held_lock(struct recording *recording, const struct trace_hold *hold,
                         struct trace_lock *lock)
{
    return recording_lock(recording, hold->lock, lock) && lock->stamp == hold->stamp;
}

bool recording_stats(struct recording *recording, uint32_t index, struct trace_stats *out)
{
    return fetch(recording, TABLE_STATS, index, out, sizeof *out) &&
           expect(recording,
                  out->identity.kind < KIND_COUNT && out->waited >= 0 && out->worst >= 0);
}

bool recording_site(struct recording *recording, uint32_t index, struct trace_site *out)
{
    if (!fetch(recording, TABLE_SITES, index, out, sizeof *out))
        return false;
    out->key.thread[sizeof out->key.thread - 1] = '\0';
    return expect(recording, out->key.role < ROLE_COUNT);
}

bool recording_span(struct recording *recording, uint32_t index, struct trace_span *out)
{
    if (!fetch(recording, TABLE_SPANS, index, out, sizeof *out) || out->end == 0)
        return false;
    out->actor.name[TRACE_NAME_SIZE - 1] = out->waker.name[TRACE_NAME_SIZE - 1] = '\0';
    return expect(recording, out->begin > 0 && out->begin <= out->end);
}

struct trace_span_class recording_span_class(const struct recording *recording, unsigned class)
{
    struct trace_span_class out;
    copy(&out, &header_of(recording)->span_classes[class], sizeof out);
    return out;
}

void recording_stack(struct recording *recording, uint32_t index, struct stack *out)
{
    struct trace_frame *end = out->frames + TRACE_MAX_DEPTH;
    struct trace_frame *first = end;
    struct trace_frame frame;
    while (first > out->frames && fetch(recording, TABLE_FRAMES, index, &frame, sizeof frame) &&
           expect(recording, frame.callee < index)) {
        *--first = frame;
        index = frame.callee;
    }
    out->depth = (unsigned)(end - first);
    memmove(out->frames, first, out->depth * sizeof frame);
}

size_t recording_backlog(struct recording *recording)
{
    /* Pairs with the tracer's release of each event. */
    uint64_t count = load(&header_of(recording)->event_head, ACQUIRE) - recording->event_tail;
    return expect(recording, count <= recording->tables[TABLE_EVENTS].capacity) ? count : 0;
}

bool recording_take_event(struct recording *recording, struct trace_event *out)
{
    uint32_t capacity = recording->tables[TABLE_EVENTS].capacity;
    if (capacity == 0)
        return false;
    copy(out, address_of(recording, TABLE_EVENTS, recording->event_tail++ % capacity), sizeof *out);
    store(&header_of(recording)->event_tail, recording->event_tail, RELEASE);
    if (out->type == EVENT_THREAD) {
        out->name[sizeof out->name - 1] = '\0';
        return true;
    }
    return expect(recording, out->type >= EVENT_HELD && out->type <= EVENT_FOREIGN_RELEASE &&
                                 kind_is_lock(out->identity.kind));
}
