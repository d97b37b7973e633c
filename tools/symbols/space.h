/* Another process's address space, live or in a core file. What is read there is untrusted. */
#ifndef STILE_TOOLS_SYMBOLS_SPACE_H
#define STILE_TOOLS_SYMBOLS_SPACE_H

#include <elfutils/libdwfl.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

#include "base/map.h"
#include "base/memory.h"
#include "symbols/binary.h"

struct region {
    uint64_t start, end;
    uint64_t offset; /* in the file */
    bool shared;     /* with other processes */
    char *path;      /* as the process knows it; empty for anonymous memory */
};

typedef ARRAY(struct region) region_list_t;

/* A copy of some memory: what a core file holds, or a running thread's stack. */
struct extent {
    uint64_t start, size;
    const unsigned char *bytes;
};

/* A file that is mapped from its beginning, as an executable or library is. */
struct module {
    uint64_t start, end;
    char *path;
    const char *name;     /* the end of that */
    char *file;           /* what opens it from here; NULL if it has gone or changed */
    unsigned char *image; /* a copy from memory, in its stead */
    Dwfl_Module *module;
    struct binary *binary; /* NULL until it is needed */
    struct space *space;
};

struct space {
    unsigned references;
    pid_t reader; /* a live thread of the process, or 0 for a core file */
    ARRAY(struct extent) extents;
    region_list_t regions;
    ARRAY(struct module) modules;
    uint64_t modules_hash;
    Dwfl *session;
    bool can_unwind;
    struct map names; /* from an address to its function's name */
    void *walk;       /* unwind.c's */
};

struct space *space_new(void);
struct space *space_share(struct space *space);
void space_release(struct space *space);

/* Takes over `regions`, which are in order. */
void space_set_regions(struct space *space, region_list_t regions);

bool space_read(const struct space *space, uint64_t address, void *out, size_t size);

/* 0 if it cannot be read. */
static inline uint64_t space_word(const struct space *space, uint64_t address)
{
    uint64_t word = 0;
    return space_read(space, address, &word, sizeof word) ? word : 0;
}

/* Each gives NULL if there is none. A module takes in the zeroed data that follows its file. */
const struct region *space_region(const struct space *space, uint64_t address);
struct module *space_module(const struct space *space, uint64_t address);

/* The kernel may have merged its zeroed data with other memory, which this leaves out. */
bool module_contains(struct module *module, uint64_t address);

/* What names its addresses, with the help of any debugging file. */
struct binary *module_binary(struct module *module);

/* What was added to the addresses in the module's file. */
uint64_t module_bias(struct module *module);

/* The raw name of the function at `address`, or "". Debugging files are not consulted. */
const char *space_function(struct space *space, uint64_t address);

/* Whether the module defines or imports a symbol. Leaves its address in `*address`. */
bool module_symbol(struct module *module, const char *name, uint64_t *address);

#endif
