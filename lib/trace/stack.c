#include "trace/stack.h"

#include <dlfcn.h>
#include <errno.h>
#include <string.h>
#include <unwind.h>

/* Frames. A check takes a stack at every acquisition; a flame graph needs its stacks whole. */
#define CHECK_DEPTH 24

/* Frames walked past the last one kept, to join the new range of stack to the known one. */
#define SURVEY_DEPTH 1024

static unsigned depth_kept(void)
{
    return stile__tracer.mode == TRACE_CHECK ? CHECK_DEPTH : TRACE_MAX_DEPTH;
}

struct walk {
    const struct origin *origin;
    unsigned count; /* of frames seen, which may be more than were kept */
    uintptr_t sp;   /* of the last of them */
    uintptr_t high; /* the stack reaches unbroken from the origin to here */
    uintptr_t slot; /* aarch64: where the last frame keeps its return address */
    bool broken;
    struct step {
        uintptr_t pc;
        uint32_t size;
        uint32_t return_slot : 31;
        uint32_t interrupted : 1;
    } steps[TRACE_MAX_DEPTH];
};

/* Given its caller, says where the last frame ends and where it keeps its return address. */
static void measure(const struct walk *walk, struct step *step, uintptr_t pc, uintptr_t sp)
{
#if defined(__x86_64__)
    uintptr_t slot = sp - sizeof pc;
#else
    uintptr_t slot = walk->slot;
#endif
    step->size = FRAME_UNPREDICTABLE;
    if (!walk->broken && slot >= walk->sp && slot < sp &&
        (*(const uintptr_t *)slot & ADDRESS_BITS) == pc) {
        step->size = (uint32_t)(sp - walk->sp);
        step->return_slot = (slot - walk->sp) & INT32_MAX;
    }
}

static _Unwind_Reason_Code visit(struct _Unwind_Context *context, void *arg)
{
    struct walk *walk = arg;
    int interrupted = 0;
    uintptr_t pc = _Unwind_GetIPInfo(context, &interrupted);
    uintptr_t sp = _Unwind_GetCFA(context); /* the callee's CFA, so this frame's stack pointer */
    if (walk->count == 0) {
        if (pc != walk->origin->pc || sp < walk->origin->sp)
            return _URC_NO_REASON;
        sp = walk->origin->sp; /* which Clang puts a little lower on aarch64 */
    }
    if (!pc)
        return _URC_END_OF_STACK;

    unsigned kept = depth_kept();
    if (walk->count > 0) {
        /* A signal handler may have a stack of its own. */
        walk->broken |= interrupted || sp <= walk->sp || sp - walk->sp > INT32_MAX;
        if (walk->count <= kept)
            measure(walk, &walk->steps[walk->count - 1], pc, sp);
    }
    if (walk->count < kept)
        walk->steps[walk->count] = (struct step){pc, FRAME_OUTERMOST, 0, interrupted != 0};
    if (!walk->broken)
        walk->high = sp;
    walk->sp = sp;
#if defined(__aarch64__)
    walk->slot = _Unwind_GetGR(context, 29) + sizeof pc; /* the frame record's second word */
#endif

    bool joined = sp >= stile__self.stack_low && sp <= stile__self.stack_high;
    walk->count++;
    bool done = walk->count > kept && (joined || walk->broken || walk->count > SURVEY_DEPTH);
    return done ? _URC_END_OF_STACK : _URC_NO_REASON;
}

static void remember_range(uintptr_t low, uintptr_t high)
{
    struct traced_thread *self = &stile__self;
    bool overlaps = low <= self->stack_high && high >= self->stack_low;
    if (!overlaps || low < self->stack_low)
        self->stack_low = low;
    if (!overlaps || high > self->stack_high)
        self->stack_high = high;
}

static uint32_t add_frame(uint32_t callee, const struct step *step)
{
    struct trace_frame *frames = segment()->frames;
    uint32_t index = stile__table_extend(TABLE_FRAMES);
    if (!index)
        return 0;
    uint32_t *chain = frame_chain(callee, step->pc);
    frames[index] = (struct trace_frame){
        .pc = step->pc,
        .callee = callee,
        .module = stile__module_of(step->pc),
        .interrupted = step->interrupted,
        .size = FRAME_UNPREDICTABLE,
        .next = *chain,
    };
    store(chain, index, RELEASE);
    return index;
}

static uint32_t intern(const struct walk *walk)
{
    unsigned count = walk->count < depth_kept() ? walk->count : depth_kept();
    struct table_guard guard;
    bool locked = false;
    uint32_t stack = 0;
    for (unsigned i = 0; i < count; i++) {
        const struct step *step = &walk->steps[i];
        uint32_t index = find_frame(stack, step->pc);
        if (!index && !locked) {
            stile__tables_lock(&guard);
            locked = true;
            index = find_frame(stack, step->pc);
        }
        if (!index)
            index = add_frame(stack, step);
        if (!index)
            break;
        /* A reader that sees half of this finds no known return address, and unwinds. */
        store(&segment()->frames[index].return_slot, (uint32_t)step->return_slot, RELAXED);
        store(&segment()->frames[index].size, step->size, RELAXED);
        stack = index;
    }
    if (locked)
        stile__tables_unlock(&guard);
    return stack;
}

static NOINLINE uint32_t unwind(const struct origin *origin)
{
    struct walk walk = {.origin = origin, .high = origin->sp};
    int saved_errno = errno;
    stile__self.inside = true;
    _Unwind_Backtrace(visit, &walk);
    stile__self.inside = false;
    errno = saved_errno;

    if (walk.count == 0)
        walk.steps[walk.count++] = (struct step){origin->pc, FRAME_UNPREDICTABLE, 0, false};
    remember_range(origin->sp, walk.high);
    return intern(&walk);
}

uint32_t stile__stack_of(const struct origin *origin)
{
    uint32_t stack = 0;
    if (likely(replay(origin, depth_kept(), &stack)) || table_is_full(TABLE_FRAMES))
        return stack;
    return unwind(origin);
}

/* Another library may come to lie where this one did, so the trie must start afresh. */
STILE_API int dlclose(void *handle)
{
    int (*next)(void *) = (int (*)(void *))dlsym(RTLD_NEXT, "dlclose");
    int result = next(handle);
    if (is_recording() && !stile__self.inside) {
        struct table_guard guard;
        stile__tables_lock(&guard);
        if (stile__modules_sweep()) {
            for (unsigned i = 0; i < FRAME_CHAINS; i++)
                store(&segment()->frame_chains[i], 0, RELAXED);
        }
        stile__tables_unlock(&guard);
    }
    return result;
}
