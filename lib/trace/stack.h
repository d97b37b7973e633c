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

#if defined(__x86_64__)
#define ADDRESS_BITS UINTPTR_MAX
#else
#define ADDRESS_BITS (UINTPTR_MAX >> 16) /* pointer authentication signs the rest */
#endif

static inline uint32_t *frame_chain(uint32_t callee, uintptr_t pc)
{
    return &segment()->frame_chains[hash_step(callee, pc) % FRAME_CHAINS];
}

static inline uint32_t find_frame(uint32_t callee, uintptr_t pc)
{
    const struct trace_frame *frames = segment()->frames;
    uint32_t index = load(frame_chain(callee, pc), ACQUIRE); /* pairs with add_frame */
    while (index && (frames[index].pc != pc || frames[index].callee != callee))
        index = frames[index].next;
    return index;
}

/*
 * Follows the trie from `origin` for `depth` frames. Leaves in `*stack` how far it got, and says if
 * that was all.
 */
static inline bool replay(const struct origin *origin, unsigned depth, uint32_t *stack)
{
    const struct trace_frame *frames = segment()->frames;
    uintptr_t sp = origin->sp;
    uintptr_t high = stile__self.stack_high;
    uint32_t index = *stack = find_frame(0, origin->pc);
    if (!index || sp < stile__self.stack_low)
        return false;

    for (unsigned left = depth - 1; left > 0; left--) {
        const struct trace_frame *frame = &frames[index];
        uint32_t size = load(&frame->size, RELAXED);
        if (size == FRAME_OUTERMOST)
            break;
        /* After alloca the slot may be anywhere, even past the end of the stack. */
        uintptr_t slot = sp + load(&frame->return_slot, RELAXED);
        if (size == FRAME_UNPREDICTABLE || slot >= high)
            return false;
        uintptr_t pc = *(const uintptr_t *)slot & ADDRESS_BITS;
        /* Frames first seen together lie together, and this guess waits for no load. */
        uint32_t caller = (index + 1) % TRACE_MAX_FRAMES;
        if (unlikely(load(&frames[caller].pc, RELAXED) != pc ||
                     load(&frames[caller].callee, RELAXED) != index))
            caller = find_frame(index, pc);
        if (!caller)
            return false;
        *stack = index = caller;
        sp += size;
    }
    return true;
}

#endif
