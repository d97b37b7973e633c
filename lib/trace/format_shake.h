/*
 * The memory that `stile shake` shares with every process of one run: the plan that they follow,
 * and what they see. It is a file, named by SHAKE_VARIABLE. Index 0 means "none", as in format.h.
 */
#ifndef STILE_TRACE_FORMAT_SHAKE_H
#define STILE_TRACE_FORMAT_SHAKE_H

#include "trace/format.h"

#define SHAKE_MAGIC UINT64_C(0x316b6168736c7473) /* "stlshak1" */

enum {
    SHAKE_MAX_PAUSES = 512,
    SHAKE_MAX_MODULES = 1 << 10,
    SHAKE_MAX_SITES = 1 << 15,
    SHAKE_MAX_NESTINGS = 1 << 13,
    SHAKE_OBJECTS = 1 << 13,
    SHAKE_EVENTS = 1 << 12,
    SHAKE_DEPTH = 12,
    SHAKE_VISITORS = 8,
    SHAKE_MAX_VISIT = UINT16_MAX - 1,
};

/* These numbers are part of a site's id, and so of saved plans. */
enum shake_op {
    OP_LOCK,
    OP_TRY,
    OP_UNLOCK,
    OP_WAIT,
    OP_SIGNAL,
    OP_BROADCAST,
    OP_POST,
    OP_CREATE, /* this and the rest have no object */
    OP_START,  /* this and the next have the stack of the call that created the thread */
    OP_END,
    OP_JOIN,
    OP_EXIT, /* before and after the exit handlers */
    OP_COUNT,
};

enum shake_step {
    STEP_BEFORE,
    STEP_AFTER,    /* of a condvar wait: once woken, and without the mutex */
    STEP_SPURIOUS, /* a condvar wait ends after the pause, though nothing woke it */
    STEP_CHOSEN,   /* a condvar wait gets the next signal, whoever has waited longer; no pause */
    STEP_COUNT,
};

/* A thread's id comes from its creator's, and from how many that had created before. */
#define ANY_THREAD  0
#define MAIN_THREAD 1
#define EVERY_VISIT 0

struct shake_pause {
    uint64_t site; /* its id */
    uint32_t thread;
    uint32_t visit; /* that thread's first call at the site is 1 */
    uint32_t step;
    int64_t length;
};

/* A place in a module, from 1. In no module, the offset is an address. */
struct shake_address {
    uint64_t module : 16;
    uint64_t offset : 48;
};

/* An operation and its innermost callers. */
struct shake_site {
    uint64_t id;     /* from the names of the modules and the offsets in them */
    uint64_t object; /* the key of one that it used; one that threads share, if it knows of any */
    uint16_t program;
    uint8_t op;
    uint8_t kind;
    uint8_t shared; /* it used an object that another thread had; of an exit, threads were left */
    uint8_t depth;
    struct shake_visitor {
        uint32_t thread;
        uint32_t visits;
    } visitors[SHAKE_VISITORS];
    struct shake_address frames[SHAKE_DEPTH];
};

/* Objects whose keys collide take turns in one of these. */
struct shake_object {
    uint64_t key;
    uint32_t tid; /* of the latest thread to use it */
    uint32_t shared;
    uint32_t releases;  /* unlocks and wakes */
    uint32_t paused_at; /* shake_run.pauses_begun, when a pause last began next to a use of it */
};

/* A thread that held one lock asked for another. */
struct shake_nesting {
    uint64_t held, wanted;
    uint32_t site, thread, visit;
};

/* A call that was made during a pause, or soon after one by the thread that paused. */
struct shake_event {
    int64_t time; /* 0 if this is unused */
    uint64_t object;
    struct shake_address address; /* the object's */
    struct shake_address routine; /* the thread's, if that is known */
    uint32_t site, visit;
    uint32_t pid, tid;
    char name[TRACE_NAME_SIZE];
};

/* What came of a pause. */
struct shake_effect {
    struct shake_event latest;
    uint32_t count;
    int64_t ended;           /* 0 if the process ended first */
    uint64_t earlier_object; /* that of the thread's call before this one */
};

struct shake_run {
    /* The command's. The pauses of one site lie together. */
    uint64_t magic;
    int64_t process_budget; /* for how long on end some thread of a process may be paused */
    int64_t budget;         /* and for how long in all, over the processes of one program */
    uint32_t pause_count;
    struct shake_pause pauses[SHAKE_MAX_PAUSES];

    /* The program's. A count may pass the size of its table. */
    uint32_t pauses_begun, pauses_ended;
    uint32_t module_count, site_count, nesting_count, event_count;
    struct shake_effect effects[SHAKE_MAX_PAUSES];
    struct shake_object objects[SHAKE_OBJECTS];
    struct shake_event events[SHAKE_EVENTS]; /* a ring */
    struct shake_nesting nestings[SHAKE_MAX_NESTINGS];
    struct shake_site sites[SHAKE_MAX_SITES];
    struct shake_module {
        uint64_t hash; /* of the path */
        int64_t spent; /* of the budget, if it is a program */
        char path[sizeof((struct trace_module){0}.path)];
    } modules[SHAKE_MAX_MODULES];

    /* Indexes, of no concern to the command. */
    uint16_t site_slots[2 * SHAKE_MAX_SITES];
    uint64_t nestings_seen[SHAKE_MAX_NESTINGS / 8];
};

#endif
