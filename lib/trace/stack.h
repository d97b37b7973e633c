/*
 * The caller's stack as one number, in a few nanoseconds a frame and without frame pointers.
 *
 * The compiler's own unwinder walks each stack once, and the trie remembers where in each frame it
 * found the return address. From then on, the words at those places lead down the trie, and the
 * unwinder is needed only when they lead somewhere new.
 */
#ifndef STILE_TRACE_STACK_H
#define STILE_TRACE_STACK_H

#include "trace/tracer.h"

/* The innermost frame of a stack: a return address, and the stack pointer that goes with it. */
struct origin {
    uintptr_t pc;
    uintptr_t sp;
};

/* The caller of the function that this stands in, or is inlined into. */
#define CALLER                                                                                     \
    ((struct origin){(uintptr_t)__builtin_return_address(0), (uintptr_t)__builtin_dwarf_cfa()})

/* 0 if not even one frame could be recorded. */
uint32_t stile__stack_of(const struct origin *origin);

/* How many inner frames of `stack`, which begins at `origin`, lie no higher than `sp`. */
unsigned stile__frames_up_to(uint32_t stack, const struct origin *origin, uintptr_t sp);

#endif
