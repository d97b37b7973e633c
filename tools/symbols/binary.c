#include "symbols/binary.h"

#include <dwarf.h>
#include <elfutils/libdwfl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/json.h"
#include "base/map.h"
#include "base/memory.h"
#include "base/message.h"
#include "trace/format.h"

/* The C++ runtime's, which has no C header. */
char *demangle(const char *name, char *buffer, size_t *size, int *status) __asm__("__cxa_demangle");

/* libiberty's, whose header lies in a different place on each distribution. */
char *rust_demangle(const char *name, int options);

/* Of inlined calls within one function. */
#define MAX_SCOPES 64

/* Bytes. Linkers write 8 to 32. */
#define MAX_BUILD_ID 64

struct binary {
    json_t *path;
    Dwfl *session;
    Dwfl_Module *module; /* NULL if the file cannot be read */
    struct map frames;   /* from an address to a json_t * */
    struct {
        char *name;
        uint64_t start, size;
    } object; /* the last one found, since locks come in arrays */
};

/* From the path that its frames share, as a pointer, to a binary. */
static struct map by_path;

/* libdw asks the servers in DEBUGINFOD_URLS, if that is set, for what it does not find on disk. */
static void read_file(struct binary *binary, const char *path)
{
    static const Dwfl_Callbacks callbacks = {.find_elf = dwfl_build_id_find_elf,
                                             .find_debuginfo = dwfl_standard_find_debuginfo};
    binary->session = dwfl_begin(&callbacks);
    if (!binary->session)
        return;
    binary->module = dwfl_report_elf(binary->session, path, path, -1, 0, true);
    dwfl_report_end(binary->session, NULL, NULL);
}

struct binary *binary_at(const char *path)
{
    return binary_named(path, path);
}

struct binary *binary_named(const char *path, const char *source)
{
    static struct map binaries;
    /* The path came from the program. A pipe or a device could block, or do worse. */
    struct stat file = {0};
    bool readable = source && stat(source, &file) == 0 && S_ISREG(file.st_mode);
    uint64_t changed = hash_step((uint64_t)file.st_mtim.tv_sec, (uint64_t)file.st_mtim.tv_nsec);
    uint64_t key = hash_text(hash_step(changed, file.st_ino), path);

    struct binary *binary = (struct binary *)map_get(&binaries, key);
    if (!binary) {
        binary = allocate(1, sizeof *binary);
        binary->path = json_text(path);
        if (readable)
            read_file(binary, source);
        map_set(&binaries, key, (uintptr_t)binary);
        map_set(&by_path, (uintptr_t)binary->path, (uintptr_t)binary);
    }
    return binary;
}

json_t *build_id_of(const json_t *frame)
{
    const struct binary *binary =
        (struct binary *)map_get(&by_path, (uintptr_t)json_object_get(frame, "module"));
    const unsigned char *bytes = NULL;
    GElf_Addr unused;
    int size = binary && binary->module ? dwfl_module_build_id(binary->module, &bytes, &unused) : 0;
    if (size <= 0 || size > MAX_BUILD_ID)
        return NULL;
    char text[2 * MAX_BUILD_ID + 1];
    for (int i = 0; i < size; i++)
        snprintf(text + 2 * (size_t)i, 3, "%02x", bytes[i]);
    return json_string(text);
}

char *readable_name(const char *symbol)
{
#ifdef HAVE_RUST_DEMANGLE
    char *rust = rust_demangle(symbol, 0);
    if (rust)
        return rust;
#endif
    char *name = format_text("%.*s", (int)strcspn(symbol, "@."), symbol);
    int status = 0;
    char *plain = strncmp(name, "_Z", 2) == 0 ? demangle(name, NULL, NULL, &status) : NULL;
    if (!plain)
        return name;
    free(name);
    return plain;
}

/* In a stripped file the nearest symbol is usually some other thing's, so its size must agree. */
static const char *symbol_at(struct binary *binary, uint64_t address, uint64_t *start,
                             uint64_t *size)
{
    GElf_Off offset = 0;
    GElf_Sym symbol = {0};
    const char *name = binary->module ? dwfl_module_addrinfo(binary->module, address, &offset,
                                                             &symbol, NULL, NULL, NULL)
                                      : NULL;
    *start = address - offset;
    *size = symbol.st_size;
    return offset < symbol.st_size ? name : NULL;
}

const char *binary_object(struct binary *binary, uint64_t address, uint64_t *offset)
{
    if (!binary->object.name || address - binary->object.start >= binary->object.size) {
        const char *name = symbol_at(binary, address, &binary->object.start, &binary->object.size);
        free(binary->object.name);
        binary->object.name = name ? readable_name(name) : NULL;
    }
    *offset = address - binary->object.start;
    return binary->object.name;
}

/* Clang writes no table of address ranges, so each unit may have to be asked. */
static bool find_unit(Dwarf *dwarf, Dwarf_Addr address, Dwarf_Die *unit)
{
    if (dwarf_addrdie(dwarf, address, unit) && dwarf_haspc(unit, address) > 0)
        return true;
    Dwarf_CU *cursor = NULL;
    while (dwarf_get_units(dwarf, cursor, &cursor, NULL, NULL, unit, NULL) == 0) {
        if (dwarf_haspc(unit, address) > 0)
            return true;
    }
    return false;
}

struct scopes {
    Dwarf_Die functions[MAX_SCOPES]; /* outermost first */
    int count;
};

/* Unlike dwarf_getscopes, this looks inside namespaces and follows the calls that were inlined. */
static bool find_scopes(Dwarf_Die *parent, Dwarf_Addr address, struct scopes *scopes)
{
    Dwarf_Die child;
    for (int end = dwarf_child(parent, &child); !end; end = dwarf_siblingof(&child, &child)) {
        int tag = dwarf_tag(&child);
        bool is_function = tag == DW_TAG_subprogram || tag == DW_TAG_inlined_subroutine;
        if (tag == DW_TAG_namespace && find_scopes(&child, address, scopes))
            return true;
        if ((is_function || tag == DW_TAG_lexical_block) && dwarf_haspc(&child, address) > 0) {
            if (is_function)
                scopes->functions[scopes->count++] = child;
            if (scopes->count < MAX_SCOPES)
                find_scopes(&child, address, scopes);
            return true;
        }
    }
    return false;
}

static const char *string_of(Dwarf_Die *die, unsigned name)
{
    Dwarf_Attribute attribute;
    return dwarf_formstring(dwarf_attr_integrate(die, name, &attribute));
}

static Dwarf_Word number_of(Dwarf_Die *die, unsigned name)
{
    Dwarf_Attribute attribute;
    Dwarf_Word number = 0;
    dwarf_formudata(dwarf_attr(die, name, &attribute), &number);
    return number;
}

struct place {
    const char *file;
    int line;
};

static json_t *new_frame(const struct binary *binary, uint64_t address, const char *symbol,
                         struct place place)
{
    bool placed = place.file && place.line > 0;
    return json_pack("{so* so* so* sO so}", "function",
                     symbol ? json_own_text(readable_name(symbol)) : NULL, "file",
                     placed ? json_text(place.file) : NULL, "line",
                     placed ? json_integer(place.line) : NULL, "module", binary->path, "offset",
                     json_sprintf("0x%" PRIx64, address));
}

static struct place place_of_call(Dwarf_Die *unit, Dwarf_Die *inlined)
{
    Dwarf_Files *files = NULL;
    dwarf_getsrcfiles(unit, &files, NULL);
    return (struct place){dwarf_filesrc(files, number_of(inlined, DW_AT_call_file), NULL, NULL),
                          (int)number_of(inlined, DW_AT_call_line)};
}

static json_t *look_up(struct binary *binary, uint64_t address)
{
    Dwarf_Addr bias = 0;
    Dwarf *dwarf = binary->module ? dwfl_module_getdwarf(binary->module, &bias) : NULL;
    Dwarf_Die unit;
    struct scopes scopes = {.count = 0};
    struct place place = {0};
    if (dwarf && find_unit(dwarf, address - bias, &unit)) {
        Dwarf_Line *line = dwarf_getsrc_die(&unit, address - bias);
        place.file = dwarf_linesrc(line, NULL, NULL);
        dwarf_lineno(line, &place.line);
        find_scopes(&unit, address - bias, &scopes);
    }

    json_t *frames = json_array();
    for (int i = scopes.count - 1; i > 0; i--) {
        Dwarf_Die *function = &scopes.functions[i];
        const char *name = string_of(function, DW_AT_linkage_name);
        json_t *frame =
            new_frame(binary, address, name ? name : string_of(function, DW_AT_name), place);
        json_object_set_new(frame, "inlined", json_true());
        json_array_append_new(frames, frame);
        place = place_of_call(&unit, function);
    }
    uint64_t start, size;
    const char *symbol = symbol_at(binary, address, &start, &size);
    json_array_append_new(frames, new_frame(binary, address, symbol, place));
    return frames;
}

json_t *binary_frames(struct binary *binary, uint64_t address, bool is_return)
{
    address -= is_return;
    json_t *frames = (json_t *)map_get(&binary->frames, address);
    if (!frames) {
        frames = look_up(binary, address);
        map_set(&binary->frames, address, (uintptr_t)frames);
    }
    return frames;
}
