/* The stack of another process's thread, through libdw. */
#ifndef STILE_TOOLS_SYMBOLS_UNWIND_H
#define STILE_TOOLS_SYMBOLS_UNWIND_H

#include <sys/user.h>

#include "symbols/space.h"

/* /proc gives only the first two for a sleeping thread. ptrace and core files give all. */
struct registers {
    uint64_t sp, pc;
    bool complete;
    struct user_regs_struct all;
};

struct registers complete_registers(const struct user_regs_struct *all);

struct unwound_frame {
    uint64_t pc;
    bool is_return;      /* so the call lies before `pc` */
    bool is_interrupted; /* by a signal, whose handler has the frames before this one */
};

/* Innermost first. */
typedef ARRAY(struct unwound_frame) frame_list_t;

/* Gives at least one frame. Free its `items`. */
frame_list_t unwind_stack(struct space *space, const struct registers *registers);

/*
 * The function that was called from just before the return address `pc`, or 0 if that cannot be
 * told. It may since have jumped to another, and so be in no frame.
 */
uint64_t called_function(const struct space *space, uint64_t pc);

#endif
