/* Which file each address came from, written down while the process can still say. */
#include <dlfcn.h>
#include <link.h>
#include <string.h>
#include <unistd.h>

#include "trace/tracer.h"

static bool lies_at(const struct trace_module *module, const struct dl_find_object *found)
{
    return module->start == (uintptr_t)found->dlfo_map_start &&
           module->end == (uintptr_t)found->dlfo_map_end;
}

/* The loader has no name for the executable, and keeps a relative one as it was given. */
static void write_path(struct trace_module *module, const char *name)
{
    size_t room = sizeof module->path - 1;
    size_t length = 0;
    if (!*name) {
        (void)!readlink("/proc/self/exe", module->path, room);
        return;
    }
    if (*name != '/' && strchr(name, '/') && getcwd(module->path, room)) {
        length = strlen(module->path);
        module->path[length++] = '/';
    }
    memcpy(module->path + length, name, strnlen(name, room - length));
}

/* A library that is loaded again and again mostly lands where it was, and needs no new record. */
static uint32_t enter(const struct dl_find_object *found)
{
    static struct trace_module entry; /* under the table lock */
    entry = (struct trace_module){.start = (uintptr_t)found->dlfo_map_start,
                                  .end = (uintptr_t)found->dlfo_map_end,
                                  .bias = found->dlfo_link_map->l_addr};
    write_path(&entry, found->dlfo_link_map->l_name);
    struct trace_module *modules = segment()->modules;
    for (uint32_t i = 1; i < segment()->header.tables[TABLE_MODULES].used; i++) {
        if (lies_at(&modules[i], found) && strcmp(modules[i].path, entry.path) == 0) {
            modules[i].unloaded = false;
            return i;
        }
    }
    uint32_t index = stile__table_extend(TABLE_MODULES);
    if (index)
        modules[index] = entry;
    return index;
}

/* Unlike dladdr and dl_iterate_phdr, _dl_find_object takes none of the loader's locks. */
uint16_t stile__module_of(uintptr_t address)
{
    struct dl_find_object found;
    if (_dl_find_object((void *)address, &found) != 0)
        return 0;
    struct trace_module *modules = segment()->modules;
    for (uint32_t i = 1; i < segment()->header.tables[TABLE_MODULES].used; i++) {
        if (!modules[i].unloaded && lies_at(&modules[i], &found))
            return (uint16_t)i;
    }
    return (uint16_t)enter(&found);
}

bool stile__modules_sweep(void)
{
    bool any = false;
    for (uint32_t i = 1; i < segment()->header.tables[TABLE_MODULES].used; i++) {
        struct trace_module *module = &segment()->modules[i];
        struct dl_find_object found;
        if (!module->unloaded &&
            (_dl_find_object((void *)module->start, &found) != 0 || !lies_at(module, &found))) {
            module->unloaded = true;
            any = true;
        }
    }
    return any;
}
