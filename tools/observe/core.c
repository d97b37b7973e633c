#include "observe/core.h"

#include <elf.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/procfs.h>
#include <sys/syscall.h>

#include "base/text.h"
#include "observe/recognise.h"

struct bytes {
    const unsigned char *data;
    size_t size;
};

struct core {
    struct bytes file;
    struct space *space;
    region_list_t regions;
    struct elf_prpsinfo info;
    ARRAY(struct elf_prstatus) threads;
    uint64_t entry, vdso;
};

/* Takes `size` bytes from the front. `out` may be NULL. */
static bool take(struct bytes *bytes, void *out, size_t size)
{
    if (size > bytes->size)
        return false;
    if (out)
        memcpy(out, bytes->data, size);
    *bytes = (struct bytes){bytes->data + size, bytes->size - size};
    return true;
}

static bool read_at(struct bytes bytes, uint64_t offset, void *out, size_t size)
{
    return take(&bytes, NULL, offset) && take(&bytes, out, size);
}

/* NT_FILE: a count and the page size, then each range, then each path. */
static void read_files(struct core *core, struct bytes ranges)
{
    uint64_t head[2], range[3];
    if (!take(&ranges, head, sizeof head) || head[0] > ranges.size / sizeof range)
        return;
    struct bytes paths = ranges;
    take(&paths, NULL, head[0] * sizeof range);
    for (uint64_t i = 0; i < head[0] && take(&ranges, range, sizeof range); i++) {
        const char *path = (const char *)paths.data;
        size_t length = strnlen(path, paths.size);
        if (!take(&paths, NULL, length + 1))
            return;
        const char *mark = strstr(path, " (deleted)");
        APPEND(
            core->regions,
            (struct region){range[0], range[1], range[2] * head[1], false,
                            format_text("%.*s", (int)(mark ? mark - path : (long)length), path)});
    }
}

static void read_note(struct core *core, uint32_t type, struct bytes body)
{
    struct elf_prstatus thread;
    Elf64_auxv_t entry;
    if (type == NT_PRSTATUS && take(&body, &thread, sizeof thread))
        APPEND(core->threads, thread);
    else if (type == NT_PRPSINFO)
        take(&body, &core->info, sizeof core->info);
    else if (type == NT_FILE)
        read_files(core, body);
    while (type == NT_AUXV && take(&body, &entry, sizeof entry)) {
        if (entry.a_type == AT_ENTRY)
            core->entry = entry.a_un.a_val;
        else if (entry.a_type == AT_SYSINFO_EHDR)
            core->vdso = entry.a_un.a_val;
    }
}

static size_t padded(uint32_t size)
{
    return ((size_t)size + 3) & ~(size_t)3;
}

static void read_notes(struct core *core, struct bytes notes)
{
    for (Elf64_Nhdr header; take(&notes, &header, sizeof header);) {
        bool ours = header.n_namesz == sizeof "CORE" && notes.size >= sizeof "CORE" &&
                    memcmp(notes.data, "CORE", sizeof "CORE") == 0;
        if (!take(&notes, NULL, padded(header.n_namesz)) || header.n_descsz > notes.size)
            return;
        if (ours)
            read_note(core, header.n_type, (struct bytes){notes.data, header.n_descsz});
        if (!take(&notes, NULL, padded(header.n_descsz)))
            return;
    }
}

static char *truncated(const struct core *core, uint64_t needed)
{
    return format_text("it is truncated: it has %s bytes and needs at least %s. Raise `ulimit -c`, "
                       "make room on the disk, and dump it again",
                       count_text((long long)core->file.size).text,
                       count_text((long long)(needed & INT64_MAX)).text);
}

static char *read_segments(struct core *core, const Elf64_Ehdr *header)
{
    uint64_t count = header->e_phnum;
    Elf64_Shdr first;
    if (count == PN_XNUM && read_at(core->file, header->e_shoff, &first, sizeof first))
        count = first.sh_info;
    uint64_t needed = 0;
    bool cut_short = false;
    for (uint64_t i = 0; i < count; i++) {
        Elf64_Phdr segment;
        if (!read_at(core->file, header->e_phoff + i * sizeof segment, &segment, sizeof segment))
            return truncated(core, header->e_phoff + count * sizeof segment);
        if (segment.p_filesz && !read_at(core->file, segment.p_offset, NULL, segment.p_filesz)) {
            cut_short = true;
            needed = segment.p_offset + segment.p_filesz;
            continue;
        }
        struct bytes bytes = {core->file.data + (segment.p_filesz ? segment.p_offset : 0),
                              segment.p_filesz};
        if (segment.p_type == PT_NOTE)
            read_notes(core, bytes);
        else if (segment.p_type == PT_LOAD && bytes.size > 0)
            APPEND(core->space->extents, (struct extent){segment.p_vaddr, bytes.size, bytes.data});
    }
    return cut_short ? truncated(core, needed) : NULL;
}

static char *read_core(struct core *core)
{
    Elf64_Ehdr header;
    if (core->file.size < SELFMAG || memcmp(core->file.data, ELFMAG, SELFMAG) != 0)
        return format_text("it is not a core file. If it is compressed, unpack it first, as "
                           "`coredumpctl dump -o FILE` does");
    if (!read_at(core->file, 0, &header, sizeof header))
        return truncated(core, sizeof header);
    if (header.e_type != ET_CORE)
        return format_text("it is a program or a library, not a core file. Give the core file "
                           "alone: it names its program");
    if (header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_machine != CORE_MACHINE)
        return format_text("it is from a 32-bit program or another processor. Read it there");
    return read_segments(core, &header);
}

static int compare_regions(const void *a, const void *b)
{
    uint64_t one = ((const struct region *)a)->start, other = ((const struct region *)b)->start;
    return (one > other) - (one < other);
}

/* A core does not say which memory is shared, but that always has a file, if only /dev/zero. */
static void mark_shared_regions(struct space *space, bool files_are_known)
{
    for (size_t i = 0; i < space->regions.count; i++) {
        struct region *region = &space->regions.items[i];
        region->shared = !files_are_known || (*region->path && !space_module(space, region->start));
    }
}

/* Memory that is in no file's range is anonymous. */
static void set_regions(struct core *core)
{
    region_list_t *regions = &core->regions;
    bool has_files = regions->count > 0;
    for (size_t i = 0; i < core->space->extents.count; i++) {
        const struct extent *extent = &core->space->extents.items[i];
        APPEND(*regions,
               (struct region){extent->start, extent->start + extent->size, 0, false,
                               format_text("%s", extent->start == core->vdso ? "[vdso]" : "")});
    }
    if (regions->count > 0)
        qsort(regions->items, regions->count, sizeof *regions->items, compare_regions);
    size_t kept = 0;
    for (size_t i = 0; i < regions->count; i++) {
        struct region region = regions->items[i];
        struct region *last = kept ? &regions->items[kept - 1] : NULL;
        if (last && region.start == last->start && region.end > region.start && *region.path) {
            free(last->path); /* NOLINT(clang-analyzer-unix.Malloc): a kept path is not freed */
            *last = region;
        } else if (region.end > region.start && (!last || region.start >= last->end)) {
            regions->items[kept++] = region;
        } else {
            free(region.path); /* NOLINT(clang-analyzer-unix.Malloc): each is freed once */
        }
    }
    regions->count = kept;
    space_set_regions(core->space, *regions);
    mark_shared_regions(core->space, has_files);
    *regions = (region_list_t){0};
}

/* A call that the dump interrupted is marked to be restarted. */
static struct system_call call_in(const struct space *space, const struct user_regs_struct *r)
{
#if defined(__x86_64__)
    const long first_restart = -516, last_restart = -512; /* the kernel's ERESTART codes */
    long result = (long)r->rax;
    (void)space;
    if (result == -EINTR || (result >= first_restart && result <= last_restart))
        return (struct system_call){(long)r->orig_rax,
                                    {r->rdi, r->rsi, r->rdx, r->r10, r->r8, r->r9}};
#else
    const uint32_t svc = 0xd4000001;
    if ((uint32_t)space_word(space, r->pc) == svc)
        return (struct system_call){
            (long)r->regs[8],
            {r->regs[0], r->regs[1], r->regs[2], r->regs[3], r->regs[4], r->regs[5]}};
#endif
    return (struct system_call){.number = NO_CALL};
}

/* A core file does not say which signals have handlers, but installing one takes a call. */
static bool may_handle_signals(struct space *space)
{
    static const char *const installers[] = {"sigaction",  "signal", "__sysv_signal",
                                             "bsd_signal", "sigset", "sysv_signal"};
    bool has_libc = false;
    for (size_t i = 0; i < space->modules.count; i++) {
        struct module *module = &space->modules.items[i];
        uint64_t address;
        bool is_libc = starts_with(module->name, "libc.so");
        has_libc |= is_libc;
        if (is_libc || *module->path == '[')
            continue;
        if (!module->file)
            return true;
        for (size_t j = 0; j < sizeof installers / sizeof *installers; j++) {
            if (module_symbol(module, installers[j], &address))
                return true;
        }
    }
    return !has_libc;
}

static int compare_threads(const void *a, const void *b)
{
    pid_t one = ((const struct elf_prstatus *)a)->pr_pid;
    pid_t other = ((const struct elf_prstatus *)b)->pr_pid;
    return (one > other) - (one < other);
}

static void add_threads(struct snapshot *snapshot, struct wait_process *process, struct core *core)
{
    uint64_t handled = may_handle_signals(core->space) ? UINT64_MAX : 0;
    qsort(core->threads.items, core->threads.count, sizeof *core->threads.items, compare_threads);
    for (size_t i = 0; i < core->threads.count; i++) {
        const struct elf_prstatus *status = &core->threads.items[i];
        struct task task = {.tid = (uint32_t)status->pr_pid,
                            .own_tid = (uint32_t)status->pr_pid,
                            .handled = handled & ~status->pr_sighold};
        snprintf(task.name, sizeof task.name, "%.15s", core->info.pr_fname);
        struct user_regs_struct all;
        memcpy(&all, status->pr_reg, sizeof all);
        struct wait_thread *thread = snapshot_add_thread(snapshot, process, task);
        thread->registers = complete_registers(&all);
        thread->call = call_in(core->space, &all);
    }
}

/* There is no second look, but a thread that was about to wake has had its futex changed. */
static bool would_sleep_on(const struct wait_thread *thread)
{
    const uint64_t *arguments = thread->call.arguments;
    uint32_t word = 0;
    return thread->wait.holders.count > 0 ||
           (space_read(thread->process->space, arguments[0], &word, sizeof word) &&
            word == (uint32_t)arguments[2]);
}

static void fill_snapshot(struct snapshot *snapshot, struct core *core)
{
    set_regions(core);
    struct process_status status = {.pid = core->info.pr_pid,
                                    .parent = core->info.pr_ppid,
                                    .only_forked = core->info.pr_flag & ONLY_FORKED};
    struct wait_process *process = snapshot_add_process(snapshot, status, space_share(core->space));
    const struct region *program = space_region(core->space, core->entry);
    process->program = program && *program->path ? format_text("%s", program->path)
                                                 : format_text("%.15s", core->info.pr_fname);
    process->own = process->whole = true;
    add_threads(snapshot, process, core);
    for (size_t i = 0; i < process->threads.count; i++) {
        struct wait_thread *thread = process->threads.items[i];
        if (thread->call.number < 0)
            continue;
        recognise_wait(snapshot, thread);
        thread->settled = would_sleep_on(thread) ? CONFIRM_TIME : 0;
    }
}

char *snapshot_from_core(struct snapshot *snapshot, const unsigned char *data, size_t size)
{
    struct core core = {.file = {data, size}, .space = space_new()};
    char *error = read_core(&core);
    if (!error && core.threads.count == 0)
        error = format_text("it is damaged, and lists no thread. Dump it again");
    else if (!error)
        fill_snapshot(snapshot, &core);
    for (size_t i = 0; i < core.regions.count; i++)
        free(core.regions.items[i].path);
    free(core.regions.items);
    free(core.threads.items);
    space_release(core.space);
    return error;
}
