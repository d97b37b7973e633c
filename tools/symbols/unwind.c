/*
 * A sleeping thread is unwound from the two registers that /proc gives, since stopping it for the
 * others would make epoll_wait fail and a write come back short. Call frame information needs no
 * more, until it reaches a function that is addressed by a frame pointer which none of its callees
 * has saved. That pointer is then sought on the stack.
 */
#include "symbols/unwind.h"

#include <stdlib.h>
#include <string.h>

#define MAX_FRAMES  128
#define MAX_GUESSES 16 /* at a frame pointer */

#define FRAME_RECORD_SIZE 16

struct walk {
    struct space *space;
    const struct registers *registers;
    uint64_t frame_pointer; /* if it had to be sought */
    uint64_t reached;       /* the end of the highest word that was read: the last frame's sp */
    frame_list_t frames;
};

/* The call frame information for `pc`, to be freed, or NULL. */
static Dwarf_Frame *rules_at(const struct space *space, uint64_t pc, Dwarf_Addr *bias)
{
    const struct module *module = space_module(space, pc);
    Dwarf_CFI *all = module ? dwfl_module_eh_cfi(module->module, bias) : NULL;
    Dwarf_Frame *rules = NULL;
    return all && dwarf_cfi_addrframe(all, pc - *bias, &rules) == 0 ? rules : NULL;
}

#if defined(__x86_64__)

enum {
    DWARF_FP = 6,
    DWARF_SP = 7,
    CALL_SIZE = 6, /* bytes, of the longest call that is decoded */
};

/* Bytes of stack that are searched for a frame record. */
#define SEARCH_LENGTH (64 << 10)

struct registers complete_registers(const struct user_regs_struct *all)
{
    return (struct registers){all->rsp, all->rip, true, *all};
}

static bool set_all_registers(Dwfl_Thread *thread, const struct user_regs_struct *r)
{
    const Dwarf_Word values[] = {r->rax, r->rdx, r->rcx, r->rbx, r->rsi, r->rdi, r->rbp, r->rsp,
                                 r->r8,  r->r9,  r->r10, r->r11, r->r12, r->r13, r->r14, r->r15};
    return dwfl_thread_state_registers(thread, 0, sizeof values / sizeof *values, values);
}

static uint64_t displaced(uint64_t base, const unsigned char *displacement)
{
    int32_t distance;
    memcpy(&distance, displacement, sizeof distance);
    return base + (uint64_t)(int64_t)distance;
}

/* A stub in the procedure linkage table is `jmp *slot(%rip)`, perhaps after endbr64 and bnd. */
static uint64_t past_stub(const struct space *space, uint64_t target)
{
    unsigned char code[16];
    if (!space_read(space, target, code, sizeof code))
        return 0;
    size_t at = memcmp(code, "\xf3\x0f\x1e\xfa", 4) == 0 ? 4 : 0;
    at += code[at] == 0xf2;
    if (memcmp(code + at, "\xff\x25", 2) != 0)
        return target;
    return space_word(space, displaced(target + at + 6, code + at + 2));
}

uint64_t called_function(const struct space *space, uint64_t pc)
{
    unsigned char code[CALL_SIZE];
    if (!space_read(space, pc - CALL_SIZE, code, CALL_SIZE))
        return 0;
    if (memcmp(code, "\xff\x15", 2) == 0)
        return space_word(space, displaced(pc, code + 2));
    uint64_t target = displaced(pc, code + 2);
    return code[1] == 0xe8 && space_module(space, target) ? past_stub(space, target) : 0;
}

static bool follows_call(const struct space *space, uint64_t pc)
{
    static const size_t indirect_sizes[] = {2, 3, 4, 6, 7};
    unsigned char code[7];
    if (!space_module(space, pc) || !space_read(space, pc - sizeof code, code, sizeof code))
        return false;
    for (size_t i = 0; i < sizeof indirect_sizes / sizeof *indirect_sizes; i++) {
        const unsigned char *call = code + sizeof code - indirect_sizes[i];
        if (call[0] == 0xff && (call[1] & 0x38) == 0x10)
            return true;
    }
    return called_function(space, pc);
}

/*
 * The N of the `sub $N,%rsp` in the prologue, or 0. That lies near where the rules for `pc` begin.
 * Locals may hold the frame records of earlier calls, so the search starts above them.
 */
static uint64_t size_of_locals(const struct space *space, uint64_t pc)
{
    Dwarf_Addr bias = 0, start = 0;
    Dwarf_Frame *rules = rules_at(space, pc, &bias);
    if (!rules)
        return 0;
    dwarf_frame_info(rules, &start, NULL, NULL);
    free(rules);

    unsigned char code[40];
    uint64_t from = start + bias - 8;
    if (!space_read(space, from, code, sizeof code))
        return 0;
    /* Past `pc` may lie the next function's prologue. */
    for (size_t i = 0; i + 7 <= sizeof code && from + i < pc; i++) {
        const unsigned char *at = code + i;
        if (memcmp(at, "\x48\x83\xec", 3) == 0)
            return at[3];
        if (memcmp(at, "\x48\x81\xec", 3) == 0)
            return displaced(0, at + 3);
    }
    return 0;
}

static uint64_t first_frame_record(const struct walk *walk)
{
    uint64_t pc = walk->frames.items[walk->frames.count - 1].pc;
    return (walk->reached + size_of_locals(walk->space, pc - 1) + 15) & ~UINT64_C(15);
}

/* A frame record is the caller's frame pointer, and then a return address. Returns 0 if none. */
static uint64_t seek_frame_record(const struct space *space, uint64_t from)
{
    uint64_t record[2];
    for (uint64_t at = from;
         at - from < SEARCH_LENGTH && space_read(space, at, record, sizeof record);
         at += sizeof record) {
        if (follows_call(space, record[1]))
            return at;
    }
    return 0;
}

#else

enum {
    DWARF_FP = 29,
    DWARF_SP = 31,
};

struct registers complete_registers(const struct user_regs_struct *all)
{
    return (struct registers){all->sp, all->pc, true, *all};
}

static bool set_all_registers(Dwfl_Thread *thread, const struct user_regs_struct *all)
{
    return dwfl_thread_state_registers(thread, 0, DWARF_SP, (const Dwarf_Word *)all->regs);
}

uint64_t called_function(const struct space *space, uint64_t pc)
{
    (void)space, (void)pc;
    return 0;
}

static uint64_t first_frame_record(const struct walk *walk)
{
    return walk->reached;
}

static uint64_t seek_frame_record(const struct space *space, uint64_t from)
{
    (void)space, (void)from;
    return 0;
}

#endif

static pid_t list_no_threads(Dwfl *session, void *space, void **thread)
{
    (void)session, (void)space, (void)thread;
    return 0;
}

static bool get_thread(Dwfl *session, pid_t tid, void *space, void **thread)
{
    (void)session, (void)tid;
    *thread = ((struct space *)space)->walk;
    return true;
}

static bool read_word(Dwfl *session, Dwarf_Addr address, Dwarf_Word *word, void *space)
{
    (void)session;
    struct walk *walk = ((struct space *)space)->walk;
    if (!space_read(space, address, word, sizeof *word))
        return false;
    if (address >= walk->reached)
        walk->reached = address + sizeof *word;
    return true;
}

static bool set_registers(Dwfl_Thread *thread, void *arg)
{
    const struct walk *walk = arg;
    const struct registers *registers = walk->registers;
    dwfl_thread_state_register_pc(thread, registers->pc);
    return dwfl_thread_state_registers(thread, DWARF_SP, 1, &registers->sp) &&
           (!registers->complete || set_all_registers(thread, &registers->all)) &&
           (!walk->frame_pointer ||
            dwfl_thread_state_registers(thread, DWARF_FP, 1, &walk->frame_pointer));
}

static int visit(Dwfl_Frame *frame, void *arg)
{
    struct walk *walk = arg;
    Dwarf_Addr pc = 0;
    bool exact = false;
    if (!dwfl_frame_pc(frame, &pc, &exact))
        return DWARF_CB_ABORT;
    /* libdw gives an exact address for the kernel's signal frame, and for the one after it. */
    size_t count = walk->frames.count;
    const struct unwound_frame *last = count > 1 ? &walk->frames.items[count - 1] : NULL;
    bool interrupted = exact && last && !last->is_return && !last->is_interrupted;
    APPEND(walk->frames, (struct unwound_frame){pc, !exact, interrupted});
    /* Generated code has no call frame information. */
    return count + 1 < MAX_FRAMES && space_module(walk->space, pc) ? DWARF_CB_OK : DWARF_CB_ABORT;
}

static void walk_stack(struct walk *walk)
{
    static const Dwfl_Thread_Callbacks callbacks = {.next_thread = list_no_threads,
                                                    .get_thread = get_thread,
                                                    .memory_read = read_word,
                                                    .set_initial_registers = set_registers};
    struct space *space = walk->space;
    if (!space->can_unwind && space->session)
        space->can_unwind = dwfl_attach_state(space->session, NULL, 1, &callbacks, space);
    space->walk = walk;
    walk->frames.count = 0;
    walk->reached = walk->registers->sp;
    if (space->can_unwind)
        dwfl_getthread_frames(space->session, 1, visit, walk);
    if (walk->frames.count == 0)
        APPEND(walk->frames, (struct unwound_frame){.pc = walk->registers->pc});
}

/* How far the last frame's end lies above its frame pointer, or 0 if it does not use one. */
static uint64_t frame_pointer_offset(const struct walk *walk)
{
    const struct unwound_frame *last = &walk->frames.items[walk->frames.count - 1];
    Dwarf_Addr bias = 0;
    Dwarf_Frame *rules = rules_at(walk->space, last->pc - last->is_return, &bias);
    Dwarf_Op *base = NULL;
    size_t count = 0;
    bool is_used = rules && dwarf_frame_cfa(rules, &base, &count) == 0 && count == 1 &&
                   base->number == DWARF_FP;
    uint64_t offset = is_used ? base->number2 : 0;
    free(rules);
    return offset;
}

/* A stale record soon leads nowhere. Every thread has two frames of the C library's to end with. */
static bool is_plausible(const struct walk *walk, size_t known)
{
    size_t gained = walk->frames.count > known ? walk->frames.count - known : 0;
    bool ends_well = space_module(walk->space, walk->frames.items[walk->frames.count - 1].pc);
    return gained >= (ends_well ? 2 : 4);
}

frame_list_t unwind_stack(struct space *space, const struct registers *registers)
{
    struct walk walk = {.space = space, .registers = registers};
    walk_stack(&walk);
    size_t known = walk.frames.count;
    uint64_t offset = registers->complete || known == MAX_FRAMES ? 0 : frame_pointer_offset(&walk);
    if (!offset)
        return walk.frames;
    uint64_t record = first_frame_record(&walk);
    for (int i = 0; i < MAX_GUESSES && (record = seek_frame_record(space, record)); i++) {
        record += FRAME_RECORD_SIZE;
        walk.frame_pointer = record - offset;
        walk_stack(&walk);
        if (is_plausible(&walk, known))
            return walk.frames;
    }
    if (walk.frames.count > known)
        walk.frames.count = known;
    return walk.frames;
}
