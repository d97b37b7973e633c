/*
 * Races and lifetimes. Each word that a run touches gets a cell, which lists the last access of
 * each kind by each thread. Two accesses race if they overlap, one writes, one is not atomic, and
 * neither happens before the other. To free memory or to leave a frame counts as a write.
 */
#include <stdlib.h>
#include <string.h>

#include "checker.h"

enum {
    WORD = 8,
    MAX_CELLS = 2048,
    MAX_RECORDS = 8192,
    HEAP_BYTES = 1 << 14,
    BLOCK_ALIGNMENT = 128,
    RELEASING = 1 << 2, /* beside WRITE: the end of a lifetime */
};

struct record {
    struct record *next;
    const void *site;
    int16_t time;
    uint8_t thread;
    uint8_t bytes; /* a bit each */
    unsigned access;
};

struct cell {
    uintptr_t address;
    struct record *records;
    struct cell *next_on_stack;
    bool on_stack;
    uint8_t written;
    unsigned char original[WORD];
    struct store *stores[WORD]; /* by offset */
};

/* The stacks and the heap are static too, so this range is all that a scenario can write. */
extern char data_begin[] __asm__("__data_start"), data_end[] __asm__("_end");

static uint16_t *cell_numbers; /* for each word of that range; 0 if it has none */
static struct cell cells[MAX_CELLS];
static struct record records[MAX_RECORDS];
static size_t cell_count, record_count;

static _Alignas(BLOCK_ALIGNMENT) char heap[HEAP_BYTES];
static size_t heap_used;
static size_t block_sizes[HEAP_BYTES / BLOCK_ALIGNMENT];
static bool freed[HEAP_BYTES / BLOCK_ALIGNMENT];

/*
 * Most accesses are to words of a thread's own stack that no other thread ever sees, and these go
 * unrecorded. When one turns out to matter, it is watched from then on and the run is repeated.
 */
static bool watched[sizeof stacks / WORD];

void memory_create(void)
{
    cell_numbers = calloc((size_t)(data_end - data_begin) / WORD + 1, sizeof *cell_numbers);
    if (!cell_numbers)
        die("out of memory");
}

static bool is_tracked(uintptr_t address)
{
    return address >= (uintptr_t)data_begin && address < (uintptr_t)data_end &&
           !is_thread_local(address);
}

static uint16_t *number_of(uintptr_t address)
{
    return &cell_numbers[address / WORD - (uintptr_t)data_begin / WORD];
}

static struct thread *stack_owner(uintptr_t address)
{
    uintptr_t offset = address - (uintptr_t)stacks;
    return offset < sizeof stacks ? &threads[offset / STACK_BYTES] : NULL;
}

void memory_reset(void)
{
    for (struct cell *cell = &cells[1]; cell <= &cells[cell_count]; cell++) {
        *number_of(cell->address) = 0;
        for (unsigned bytes = stack_owner(cell->address) ? 0 : cell->written; bytes;
             bytes &= bytes - 1)
            ((unsigned char *)cell->address)[__builtin_ctz(bytes)] =
                cell->original[__builtin_ctz(bytes)];
    }
    memset(freed, 0, sizeof freed);
    cell_count = record_count = heap_used = 0;
}

static struct cell *cell_at(uintptr_t address)
{
    uint16_t *number = number_of(address);
    if (!*number) {
        if (++cell_count == MAX_CELLS)
            die("a run touches more than MAX_CELLS words");
        *number = (uint16_t)cell_count;
        cells[cell_count] = (struct cell){.address = address - address % WORD};
        memcpy(cells[cell_count].original, (void *)cells[cell_count].address, WORD);
    }
    return &cells[*number];
}

static const char *describe(unsigned access)
{
    static const char *const names[] = {"read", "write", "atomic read", "atomic write"};
    return access & RELEASING ? "end of life" : names[access];
}

static _Noreturn void fail_race(const struct cell *cell, const struct record *old, unsigned access)
{
    if (tracing)
        trace_line(old->site, "(here thread %d made the earlier access)", old->thread);
    fail("%s: %s of %#lx is not ordered after thread %d's %s",
         (access | old->access) & RELEASING ? "use after release" : "data race", describe(access),
         cell->address, old->thread, describe(old->access));
}

static void record_access(struct cell *cell, uint8_t bytes, unsigned access)
{
    struct record *mine = NULL;
    for (struct record *old = cell->records; old; old = old->next) {
        if (old->thread == self->id) {
            if (old->bytes == bytes && old->access == access)
                mine = old;
        } else if ((old->bytes & bytes) && ((old->access | access) & WRITE) &&
                   !(old->access & access & ATOMIC) && old->time > self->clock.of[old->thread]) {
            fail_race(cell, old, access);
        }
    }
    if (!mine) {
        if (record_count == MAX_RECORDS)
            die("a run makes more than MAX_RECORDS kinds of access");
        mine = &records[record_count++];
        *mine = (struct record){
            .next = cell->records, .thread = (uint8_t)self->id, .bytes = bytes, .access = access};
        cell->records = mine;
    }
    mine->time = self->clock.of[self->id];
    mine->site = self->site;
}

static void check_alive(struct cell *cell, unsigned access)
{
    uintptr_t offset = cell->address - (uintptr_t)heap;
    if (offset < HEAP_BYTES && freed[offset / BLOCK_ALIGNMENT])
        fail("use after release: %s of %#lx, which is freed", describe(access), cell->address);

    struct thread *owner = stack_owner(cell->address);
    if (!owner)
        return;
    bool *is_watched = &watched[(cell->address - (uintptr_t)stacks) / WORD];
    if (!*is_watched) {
        *is_watched = true;
        repeat_run();
    }
    if (owner != self && (owner->status == DONE || cell->address < owner->frames[owner->depth]))
        fail("use after release: %s of %#lx, in a frame that thread %d has left", describe(access),
             cell->address, owner->id);
    if (!cell->on_stack) {
        cell->on_stack = true;
        cell->next_on_stack = owner->stack_cells;
        owner->stack_cells = cell;
    }
}

struct store **touch(const volatile void *address, size_t size, unsigned access)
{
    if (!is_tracked((uintptr_t)address))
        fail("crash: %s of %p, which is not shared memory", describe(access), (void *)address);
    size_t offset = (uintptr_t)address % WORD;
    uint8_t bytes = (uint8_t)(((1U << size) - 1) << offset);
    struct cell *cell = cell_at((uintptr_t)address);
    check_alive(cell, access);
    record_access(cell, bytes, access);
    if (access & WRITE)
        cell->written |= bytes;
    /* A plain write is ordered with every other access, so no older store can be read again. */
    if (access == WRITE)
        for (size_t i = 0; i < size; i++)
            cell->stores[offset + i] = NULL;
    return &cell->stores[offset];
}

struct store **stores_at(const volatile void *address)
{
    uintptr_t at = (uintptr_t)address;
    return is_tracked(at) && *number_of(at) ? &cells[*number_of(at)].stores[at % WORD] : NULL;
}

static void touch_plainly(uintptr_t address, size_t size, unsigned access)
{
    if (!is_tracked(address))
        return;
    for (size_t part; size > 0; address += part, size -= part) {
        part = WORD - address % WORD < size ? WORD - address % WORD : size;
        bool is_own = address - (uintptr_t)stacks[self->id] < STACK_BYTES;
        if (!is_own || watched[(address - (uintptr_t)stacks) / WORD])
            touch((void *)address, part, access);
    }
}

static void end_life(struct cell *cell)
{
    record_access(cell, UINT8_MAX, WRITE | RELEASING);
    memset(cell->stores, 0, sizeof cell->stores);
}

void pop_stack(uintptr_t address)
{
    for (struct cell **link = &self->stack_cells, *cell; (cell = *link);) {
        if (cell->address < address) {
            end_life(cell);
            cell->on_stack = false;
            *link = cell->next_on_stack;
        } else {
            link = &cell->next_on_stack;
        }
    }
}

/* The heap. The build renames the C library's functions to these. No block is used twice. */

void *model_aligned_alloc(size_t alignment, size_t size);
void *model_calloc(size_t count, size_t size);
void model_free(void *block);

void *model_aligned_alloc(size_t alignment, size_t size)
{
    if (alignment > BLOCK_ALIGNMENT || size > HEAP_BYTES - heap_used)
        die("a run allocates more than the heap can give");
    char *block = heap + heap_used;
    block_sizes[heap_used / BLOCK_ALIGNMENT] = size;
    heap_used += (size + BLOCK_ALIGNMENT - 1) / BLOCK_ALIGNMENT * BLOCK_ALIGNMENT;
    return memset(block, 0, size);
}

void *model_calloc(size_t count, size_t size)
{
    return model_aligned_alloc(1, count * size);
}

void model_free(void *block)
{
    NOTE_SITE();
    if (!block)
        return;
    trace("frees %p", block);
    size_t start = (size_t)((char *)block - heap);
    if (freed[start / BLOCK_ALIGNMENT])
        fail("use after release: %p is freed twice", block);
    for (size_t at = start; at < start + block_sizes[start / BLOCK_ALIGNMENT]; at += WORD) {
        freed[at / BLOCK_ALIGNMENT] = true;
        uint16_t number = *number_of((uintptr_t)&heap[at]);
        if (number)
            end_life(&cells[number]);
    }
}

/* What the compiler calls. */

#define HOOK(name, ...)                                                                            \
    void __tsan_##name(__VA_ARGS__);                                                               \
    void __tsan_##name(__VA_ARGS__)

#define ACCESS_HOOK(name, size, access, ...)                                                       \
    HOOK(name, __VA_ARGS__)                                                                        \
    {                                                                                              \
        NOTE_SITE();                                                                               \
        touch_plainly((uintptr_t)address, size, access);                                           \
    }

#define ACCESS_HOOKS(size)                                                                         \
    ACCESS_HOOK(read##size, size, READ, void *address)                                             \
    ACCESS_HOOK(write##size, size, WRITE, void *address)                                           \
    ACCESS_HOOK(unaligned_read##size, size, READ, void *address)                                   \
    ACCESS_HOOK(unaligned_write##size, size, WRITE, void *address)

ACCESS_HOOKS(1)
ACCESS_HOOKS(2)
ACCESS_HOOKS(4)
ACCESS_HOOKS(8)
ACCESS_HOOKS(16)
ACCESS_HOOK(read_range, size, READ, void *address, size_t size)
ACCESS_HOOK(write_range, size, WRITE, void *address, size_t size)

HOOK(init, void)
{
}

HOOK(func_entry, void *caller)
{
    (void)caller;
    if (!self)
        return; /* a constructor */
    if (++self->depth == MAX_FRAMES)
        die("calls nest deeper than MAX_FRAMES");
    self->frames[self->depth] = (uintptr_t)__builtin_frame_address(0);
}

HOOK(func_exit, void)
{
    if (!self)
        return;
    NOTE_SITE();
    pop_stack(self->frames[--self->depth]);
}
