/* Which file each address came from, written down while the process can still say. */
#include <dlfcn.h>
#include <link.h>
#include <string.h>
#include <unistd.h>

#include "trace/tracer.h"

static bool is_same(const struct trace_module *module, const struct dl_find_object *found)
{
    return !module->unloaded && module->start == (uintptr_t)found->dlfo_map_start &&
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

/* Unlike dladdr and dl_iterate_phdr, _dl_find_object takes none of the loader's locks. */
uint16_t stile__module_of(uintptr_t address)
{
    struct dl_find_object found;
    if (_dl_find_object((void *)address, &found) != 0)
        return 0;
    struct trace_module *modules = segment()->modules;
    for (uint32_t i = 1; i < segment()->header.tables[TABLE_MODULES].used; i++) {
        if (is_same(&modules[i], &found))
            return (uint16_t)i;
    }

    uint32_t index = stile__table_extend(TABLE_MODULES);
    if (index) {
        modules[index].start = (uintptr_t)found.dlfo_map_start;
        modules[index].end = (uintptr_t)found.dlfo_map_end;
        modules[index].bias = found.dlfo_link_map->l_addr;
        write_path(&modules[index], found.dlfo_link_map->l_name);
    }
    return (uint16_t)index;
}

bool stile__modules_sweep(void)
{
    bool any = false;
    for (uint32_t i = 1; i < segment()->header.tables[TABLE_MODULES].used; i++) {
        struct trace_module *module = &segment()->modules[i];
        struct dl_find_object found;
        if (!module->unloaded &&
            (_dl_find_object((void *)module->start, &found) != 0 || !is_same(module, &found))) {
            module->unloaded = true;
            any = true;
        }
    }
    return any;
}
