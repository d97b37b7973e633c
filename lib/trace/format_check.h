/* The part of a recording (format.h) that only `stile check` has. */
#ifndef STILE_TRACE_FORMAT_CHECK_H
#define STILE_TRACE_FORMAT_CHECK_H

#include "trace/format.h"

/* A nested acquisition is one THREAD, a HELD for each lock that it held, and one TAKEN. */
enum trace_event_type {
    EVENT_THREAD = 1,
    EVENT_HELD,
    EVENT_TAKEN,
    EVENT_FOREIGN_RELEASE, /* when that happens, and after each later mention of the lock */
};

struct trace_event {
    uint8_t type;
    uint8_t reading;
    uint32_t stack;
    union {
        struct {
            uint32_t lock;
            uint32_t generation;
            struct trace_identity identity;
        };
        struct {
            uint32_t tid;
            char name[TRACE_NAME_SIZE];
        };
    };
};

#endif
