/* The registers and stack of a thread, which takes a brief stop with ptrace. */
#ifndef STILE_TOOLS_OBSERVE_SAMPLE_H
#define STILE_TOOLS_OBSERVE_SAMPLE_H

#include "symbols/unwind.h"

struct sample {
    struct registers registers;
    size_t stack_size;
    unsigned char stack[64 << 10]; /* from the stack pointer up */
};

/*
 * A thread stops only once it gets a processor, and not in an uninterruptible sleep. Returns NULL
 * if that has not happened by `deadline`, or if ptrace is refused. To be freed.
 */
struct sample *sample_thread(uint32_t tid, int64_t deadline);

#endif
