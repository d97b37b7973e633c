#include "symbols/space.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include "base/message.h"

/* Bytes. A core file has this much of each module, which takes in its build id. */
#define FIRST_PAGE 4096

/* The largest module, in bytes, that is copied from memory. */
#define MAX_IMAGE (256 << 20)

struct space *space_new(void)
{
    return space_share(allocate(1, sizeof(struct space)));
}

struct space *space_share(struct space *space)
{
    space->references++;
    return space;
}

static void drop_modules(struct space *space)
{
    dwfl_end(space->session);
    for (size_t i = 0; i < space->modules.count; i++) {
        free(space->modules.items[i].path);
        free(space->modules.items[i].file);
        free(space->modules.items[i].image);
    }
    space->modules.count = 0;
    space->can_unwind = false;
    map_clear(&space->names);
}

static void drop_regions(struct space *space)
{
    for (size_t i = 0; i < space->regions.count; i++)
        free(space->regions.items[i].path);
    free(space->regions.items);
}

void space_release(struct space *space)
{
    if (--space->references > 0)
        return;
    drop_modules(space);
    drop_regions(space);
    free(space->modules.items);
    free(space->extents.items);
    free(space);
}

static int compare_with_range(const void *key, const void *item)
{
    uint64_t address = *(const uint64_t *)key;
    const uint64_t *range = item;
    return address < range[0] ? -1 : address >= range[1];
}

/* Among records that begin with a start and an end. */
#define FIND_RANGE(array, address)                                                                 \
    ((array).count ? bsearch(&(address), (array).items, (array).count, sizeof *(array).items,      \
                             compare_with_range)                                                   \
                   : NULL)

const struct region *space_region(const struct space *space, uint64_t address)
{
    return FIND_RANGE(space->regions, address);
}

struct module *space_module(const struct space *space, uint64_t address)
{
    return FIND_RANGE(space->modules, address);
}

/* The path came from the program. A pipe or a device could block, or do worse. */
static int open_regular(const char *path)
{
    struct stat file;
    bool regular = path && stat(path, &file) == 0 && S_ISREG(file.st_mode);
    return regular ? open(path, O_RDONLY | O_CLOEXEC) : -1;
}

static bool read_file(const char *path, uint64_t offset, void *out, size_t size)
{
    int fd = open_regular(path);
    if (fd < 0)
        return false;
    bool whole = pread(fd, out, size, (off_t)offset) == (ssize_t)size;
    close(fd);
    return whole;
}

static bool read_extent(const struct space *space, uint64_t address, void *out, size_t size)
{
    for (size_t i = 0; i < space->extents.count; i++) {
        const struct extent *extent = &space->extents.items[i];
        uint64_t offset = address - extent->start;
        if (offset < extent->size && size <= extent->size - offset) {
            memcpy(out, extent->bytes + offset, size);
            return true;
        }
    }
    return false;
}

bool space_read(const struct space *space, uint64_t address, void *out, size_t size)
{
    if (read_extent(space, address, out, size))
        return true;
    if (space->reader)
        return process_vm_readv(space->reader, &(struct iovec){out, size}, 1,
                                &(struct iovec){(void *)address, size}, 1, 0) == (ssize_t)size;
    /* A core file leaves out the code. */
    const struct region *region = space_region(space, address);
    const struct module *module = space_module(space, address);
    return region && module && *region->path &&
           read_file(module->file, region->offset + (address - region->start), out, size);
}

/* For the vDSO, and a library that an upgrade has replaced. Its dynamic symbols still serve. */
static Elf *copy_from_memory(struct module *module)
{
    const struct space *space = module->space;
    size_t size = module->end - module->start;
    if (size < sizeof(Elf64_Ehdr) || size > MAX_IMAGE || (!space->reader && *module->path != '['))
        return NULL;
    module->image = allocate(size, 1);
    for (size_t i = 0; i < space->regions.count; i++) {
        const struct region *region = &space->regions.items[i];
        uint64_t length = region->end - region->start;
        if (strcmp(region->path, module->path) == 0 && length <= size &&
            region->offset <= size - length)
            space_read(space, region->start, module->image + region->offset, length);
    }
    Elf64_Ehdr *header = (Elf64_Ehdr *)module->image;
    header->e_shoff = header->e_shnum = header->e_shstrndx = 0;
    return elf_memory((char *)module->image, size);
}

static int find_elf(Dwfl_Module *unused, void **data, const char *name, Dwarf_Addr base,
                    char **file, Elf **elf)
{
    (void)unused, (void)name, (void)base, (void)file;
    struct module *module = *data;
    int fd = open_regular(module->file);
    if (fd < 0)
        *elf = copy_from_memory(module);
    return fd;
}

/* Waits are recognised by exported names, so that debugging files make no difference. */
static int find_no_debuginfo(Dwfl_Module *module, void **data, const char *name, Dwarf_Addr base,
                             const char *file, const char *link, GElf_Word checksum, char **found)
{
    (void)module, (void)data, (void)name, (void)base, (void)file, (void)link, (void)checksum;
    (void)found;
    return -1;
}

static bool is_file_of(const struct module *module, const char *path)
{
    unsigned char mapped[FIRST_PAGE], stored[FIRST_PAGE];
    return read_file(path, 0, stored, sizeof stored) &&
           (!space_read(module->space, module->start, mapped, sizeof mapped) ||
            memcmp(mapped, stored, sizeof stored) == 0);
}

/* The process may be in a container, or the file may have been deleted since. */
static char *locate_file(const struct module *module)
{
    const struct region *first = space_region(module->space, module->start);
    pid_t pid = module->space->reader;
    char *candidates[] = {
        format_text("%s", module->path),
        format_text("/proc/%d/root%s", pid, module->path),
        format_text("/proc/%d/map_files/%lx-%lx", pid, module->start, first ? first->end : 0),
    };
    char *found = NULL;
    for (size_t i = 0; i < sizeof candidates / sizeof *candidates; i++) {
        if (!found && (i == 0 || pid) && is_file_of(module, candidates[i]))
            found = candidates[i];
        else
            free(candidates[i]);
    }
    return found;
}

static bool may_be_module(const struct region *region)
{
    return !region->shared && (*region->path == '/' || strcmp(region->path, "[vdso]") == 0);
}

static bool begins_with_elf(const struct space *space, const struct region *region)
{
    char magic[SELFMAG];
    return region->offset == 0 &&
           (space_read(space, region->start, magic, SELFMAG) ||
            read_file(region->path, 0, magic, SELFMAG)) &&
           memcmp(magic, ELFMAG, SELFMAG) == 0;
}

static void list_modules(struct space *space)
{
    struct module *last = NULL;
    for (size_t i = 0; i < space->regions.count; i++) {
        const struct region *region = &space->regions.items[i];
        bool follows = last && region->start == last->end;
        bool is_rest = last && strcmp(region->path, last->path) == 0 && region->offset > 0;
        bool is_bss = follows && !*region->path && strcmp(region[-1].path, last->path) == 0;
        if (is_rest || is_bss || (follows && strcmp(region->path, last->path) == 0)) {
            last->end = region->end;
        } else if (may_be_module(region) && begins_with_elf(space, region)) {
            char *path = format_text("%s", region->path);
            APPEND(space->modules, (struct module){region->start, region->end, path, basename(path),
                                                   .space = space});
            last = &space->modules.items[space->modules.count - 1];
        }
    }
}

static void report_modules(struct space *space)
{
    static const Dwfl_Callbacks callbacks = {.find_elf = find_elf,
                                             .find_debuginfo = find_no_debuginfo};
    space->session = dwfl_begin(&callbacks);
    if (!space->session)
        exit_out_of_memory();
    for (size_t i = 0; i < space->modules.count; i++) {
        struct module *module = &space->modules.items[i];
        void **data = NULL;
        module->file = locate_file(module);
        module->module =
            dwfl_report_module(space->session, module->path, module->start, module->end);
        if (dwfl_module_info(module->module, &data, NULL, NULL, NULL, NULL, NULL, NULL))
            *data = module;
    }
    dwfl_report_end(space->session, NULL, NULL);
}

void space_set_regions(struct space *space, region_list_t regions)
{
    uint64_t hash = 1;
    for (size_t i = 0; i < regions.count; i++) {
        if (may_be_module(&regions.items[i]))
            hash = hash_text(hash_step(hash, regions.items[i].start), regions.items[i].path);
    }
    drop_regions(space);
    space->regions = regions;
    if (hash == space->modules_hash)
        return;
    space->modules_hash = hash;
    drop_modules(space);
    list_modules(space);
    report_modules(space);
}

bool module_contains(struct module *module, uint64_t address)
{
    GElf_Addr bias = 0;
    Elf *elf = dwfl_module_getelf(module->module, &bias);
    GElf_Phdr segment;
    for (int i = 0; elf && gelf_getphdr(elf, i, &segment); i++) {
        if (segment.p_type == PT_LOAD && address - bias - segment.p_vaddr < segment.p_memsz)
            return true;
    }
    return false;
}

struct binary *module_binary(struct module *module)
{
    if (!module->binary)
        module->binary = binary_named(module->path, module->file);
    return module->binary;
}

uint64_t module_bias(struct module *module)
{
    GElf_Addr bias = 0;
    return dwfl_module_getelf(module->module, &bias) ? bias : module->start;
}

const char *space_function(struct space *space, uint64_t address)
{
    const char *name = (const char *)map_get(&space->names, address);
    if (name)
        return name;
    const struct module *module = space_module(space, address);
    GElf_Off offset = 0;
    GElf_Sym symbol = {0};
    if (module)
        name = dwfl_module_addrinfo(module->module, address, &offset, &symbol, NULL, NULL, NULL);
    /* In a stripped file the nearest symbol is usually some other function's. */
    if (!name || offset >= symbol.st_size)
        name = "";
    map_set(&space->names, address, (uintptr_t)name);
    return name;
}

bool module_symbol(struct module *module, const char *name, uint64_t *address)
{
    size_t length = strlen(name);
    for (int i = dwfl_module_getsymtab(module->module); i-- > 1;) {
        GElf_Sym symbol;
        const char *found =
            dwfl_module_getsym_info(module->module, i, &symbol, address, NULL, NULL, NULL);
        if (found && strncmp(found, name, length) == 0 && strchr("@", found[length]))
            return true;
    }
    return false;
}
