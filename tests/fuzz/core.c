/*
 * The core file reader, and the unwinding, recognising and reporting that follow it.
 *
 * The input is a list of scribbles on a small core file of this very program, so that its libraries
 * are there to be read. In it one thread waits for a mutex that it holds, and another joins that.
 */
#include <elf.h>
#include <errno.h>
#include <linux/futex.h>
#include <pthread.h>
#include <string.h>
#include <sys/procfs.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "analyze/explain.h"
#include "base/json.h"
#include "fuzz/report.h"
#include "observe/core.h"
#include "render/check.h"
#include "sys/descriptor.h"

enum {
    THREADS = 2,
    FIRST_TID = 100,
    MAX_FILES = 8,
    MEMORY_ADDRESS = 0x10000,
};

#define NOTE(type)                                                                                 \
    struct {                                                                                       \
        Elf64_Nhdr header;                                                                         \
        char name[8];                                                                              \
        type body;                                                                                 \
    } __attribute__((packed))
#define SET_NOTE(note, type)                                                                       \
    ((note).header = (Elf64_Nhdr){sizeof "CORE", sizeof(note).body, type},                         \
     memcpy((note).name, "CORE", sizeof "CORE"))

struct files {
    uint64_t count, page_size;
    uint64_t ranges[MAX_FILES][3];
    char paths[MAX_FILES * 48];
};

struct memory {
    pthread_mutex_t mutex;
    uint64_t stack[32];
    uint64_t descriptor[DESCRIPTOR_TID / 8 + 1];
};

#define ADDRESS_OF(field) (MEMORY_ADDRESS + offsetof(struct memory, field))

struct core {
    Elf64_Ehdr header;
    Elf64_Phdr segments[2];
    struct {
        NOTE(struct elf_prstatus) threads[THREADS];
        NOTE(struct elf_prpsinfo) process;
        NOTE(struct files) files;
    } notes;
    struct memory memory;
};

/* Returns an address in the C library's function for waiting on a mutex. */
static uint64_t list_libc(struct files *files)
{
    region_list_t regions = read_regions(getpid());
    struct space *space = space_new();
    space->reader = getpid();
    space_set_regions(space, regions);
    struct module *libc = space_module(space, (uintptr_t)getpid);
    uint64_t function = 0;
    assert(libc && module_symbol(libc, "pthread_mutex_lock", &function));

    *files = (struct files){MAX_FILES, 1, {{0}}, {0}};
    char *path = files->paths;
    for (size_t i = 0, count = 0; i < regions.count && count < MAX_FILES; i++) {
        const struct region *region = &regions.items[i];
        if (strcmp(region->path, libc->path) != 0)
            continue;
        memcpy(files->ranges[count++], (uint64_t[]){region->start, region->end, region->offset},
               sizeof *files->ranges);
        assert(strlen(libc->path) < sizeof files->paths / MAX_FILES);
        path = stpcpy(path, libc->path) + 1;
    }
    space_release(space);
    return function;
}

static struct elf_prstatus waiting_thread(pid_t tid, uint64_t pc, uint64_t futex, uint64_t value)
{
    struct elf_prstatus thread = {.pr_pid = tid};
#if defined(__x86_64__)
    struct user_regs_struct all = {.orig_rax = SYS_futex,
                                   .rax = (uint64_t)-EINTR,
                                   .rdi = futex,
                                   .rsi = FUTEX_WAIT_PRIVATE,
                                   .rdx = value,
                                   .rip = pc,
                                   .rsp = ADDRESS_OF(stack)};
#else
    struct user_regs_struct all = {
        {futex, FUTEX_WAIT_PRIVATE, value, [8] = SYS_futex}, ADDRESS_OF(stack), pc};
#endif
    memcpy(thread.pr_reg, &all, sizeof all);
    return thread;
}

static void make_core(struct core *core)
{
    struct files files;
    uint64_t pc = list_libc(&files);
    core->header = (Elf64_Ehdr){.e_ident = {ELFMAG0, 'E', 'L', 'F', ELFCLASS64},
                                .e_type = ET_CORE,
                                .e_machine = CORE_MACHINE,
                                .e_phoff = offsetof(struct core, segments),
                                .e_phnum = 2};
    core->segments[0] = (Elf64_Phdr){.p_type = PT_NOTE,
                                     .p_offset = offsetof(struct core, notes),
                                     .p_filesz = sizeof core->notes};
    core->segments[1] = (Elf64_Phdr){.p_type = PT_LOAD,
                                     .p_offset = offsetof(struct core, memory),
                                     .p_vaddr = MEMORY_ADDRESS,
                                     .p_filesz = sizeof core->memory};
    for (int i = 0; i < THREADS; i++)
        SET_NOTE(core->notes.threads[i], NT_PRSTATUS);
    SET_NOTE(core->notes.process, NT_PRPSINFO);
    SET_NOTE(core->notes.files, NT_FILE);
    core->notes.files.body = files;
    core->notes.process.body = (struct elf_prpsinfo){.pr_pid = FIRST_TID, .pr_fname = "program"};
    core->notes.threads[0].body = waiting_thread(FIRST_TID, pc, ADDRESS_OF(mutex), 2);
    core->notes.threads[1].body =
        waiting_thread(FIRST_TID + 1, pc, ADDRESS_OF(descriptor) + DESCRIPTOR_TID, FIRST_TID);

    struct memory *memory = &core->memory;
    memory->mutex.__data =
        (struct __pthread_mutex_s){.__lock = 2, .__owner = FIRST_TID, .__nusers = 1};
    memory->descriptor[0] = ADDRESS_OF(descriptor);
    memory->descriptor[DESCRIPTOR_TID / 8] = FIRST_TID;
    for (size_t i = 0; i < sizeof memory->stack / sizeof *memory->stack; i++)
        memory->stack[i] = pc + 1;
}

/* A scribble is an offset, a length and as many bytes. One of no bytes cuts the file short. */
static size_t scribble_on(unsigned char *core, const uint8_t *data, size_t size)
{
    size_t end = sizeof(struct core);
    for (size_t length; size >= 3; data += 3 + length, size -= 3 + length) {
        size_t at = (size_t)(data[0] | data[1] << 8) % sizeof(struct core);
        length = data[2] % 16U < size - 3 ? data[2] % 16U : size - 3;
        if (data[2] == 0)
            end = at;
        else if (at + length <= sizeof(struct core))
            memcpy(core + at, data + 3, length);
    }
    return end;
}

static void analyse(const struct snapshot *snapshot, bool undamaged)
{
    struct wait_graph graph = wait_graph_of(snapshot);
    json_t *explanation = explain(snapshot, &graph);
    json_t *notes = json_array();
    note_unreadable(notes, snapshot);
    check_report(write_explanation, explanation);
    check_report(write_dot, explanation);
#if defined(__x86_64__)
    const json_t *joiner = json_array_get(json_object_get(explanation, "threads"), 0);
    assert(!undamaged || (strcmp(text_at(explanation, "verdict"), "deadlock") == 0 &&
                          flag_at(json_object_get(joiner, "waits"), "join")));
#endif
    json_decref(notes);
    json_decref(explanation);
    wait_graph_free(&graph);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct core sound;
    if (!sound.header.e_type)
        make_core(&sound);
    struct core damaged = sound;
    size_t length = scribble_on((unsigned char *)&damaged, data, size);
    /* A copy of just that length, so that reading past it is caught. */
    unsigned char *file = memcpy(allocate(length, 1), &damaged, length);

    struct snapshot snapshot = {0};
    char *error = snapshot_from_core(&snapshot, file, length);
    assert(!error || size > 0);
    if (!error)
        analyse(&snapshot, size == 0);
    snapshot_free(&snapshot);
    free(error);
    free(file);
    return 0;
}
