/*
 * A plug-in that is loaded with RTLD_DEEPBIND looks in its own dependencies first, and so finds
 * libc's functions. But the libraries that it shares with the program are bound to Stile already.
 * One C++ condition variable would then be waited on through glibc and signalled through Stile.
 *
 * So before the first such load, libc's dynamic symbol table is changed to point to Stile. The
 * loader does the rest, for lazy binding, constructors and the plug-in's own plug-ins too. A symbol
 * is left alone if a library stands between Stile and libc, since that would be sent in a circle.
 */
#include "posix/deepbind.h"

#include <errno.h>
#include <gnu/lib-names.h>
#include <link.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include "sync/once.h"
#include "sys/fatal.h"

struct symbol_table {
    uintptr_t base; /* that the library was loaded at */
    ElfW(Sym) * symbols;
    const char *names;
    size_t count;
    int protection;
};

/* NOLINTBEGIN(performance-no-int-to-ptr): ELF gives addresses as integers */

/* The loader has usually added the base already. */
static void *dynamic_entry(const struct dl_phdr_info *library, ElfW(Sxword) tag)
{
    for (const ElfW(Phdr) *segment = library->dlpi_phdr;
         segment < library->dlpi_phdr + library->dlpi_phnum; segment++) {
        if (segment->p_type != PT_DYNAMIC)
            continue;
        for (ElfW(Dyn) *entry = (void *)(library->dlpi_addr + segment->p_vaddr); entry->d_tag;
             entry++)
            if (entry->d_tag == tag)
                return (void *)(entry->d_un.d_ptr +
                                (entry->d_un.d_ptr < library->dlpi_addr ? library->dlpi_addr : 0));
    }
    return NULL;
}

static int protection_at(const struct dl_phdr_info *library, const void *address)
{
    for (const ElfW(Phdr) *segment = library->dlpi_phdr;
         segment < library->dlpi_phdr + library->dlpi_phnum; segment++)
        if (segment->p_type == PT_LOAD &&
            (uintptr_t)address - library->dlpi_addr - segment->p_vaddr < segment->p_memsz)
            return PROT_READ | (segment->p_flags & PF_W ? PROT_WRITE : 0) |
                   (segment->p_flags & PF_X ? PROT_EXEC : 0);
    return PROT_READ;
}

/* Only the GNU hash table knows: the last symbol ends the chain that starts last. */
static size_t count_symbols(const uint32_t *hash)
{
    uint32_t bucket_count = hash[0], first_hashed = hash[1], bloom_words = hash[2];
    const uint32_t *buckets = (const uint32_t *)((const ElfW(Addr) *)&hash[4] + bloom_words);
    uint32_t last = first_hashed;
    for (uint32_t i = 0; i < bucket_count; i++)
        last = buckets[i] > last ? buckets[i] : last;
    while (!(buckets[bucket_count + last - first_hashed] & 1))
        last++;
    return last + 1;
}

static int find_libc(struct dl_phdr_info *library, size_t size, void *found)
{
    (void)size;
    const uint32_t *hash = dynamic_entry(library, DT_GNU_HASH);
    const char *names = dynamic_entry(library, DT_STRTAB);
    if (!hash || strcmp(basename(library->dlpi_name), LIBC_SO) != 0)
        return false;
    ElfW(Sym) *symbols = dynamic_entry(library, DT_SYMTAB);
    *(struct symbol_table *)found = (struct symbol_table){
        library->dlpi_addr, symbols, names, count_symbols(hash), protection_at(library, symbols)};
    return true;
}

static bool protect(const struct symbol_table *libc, int protection)
{
    uintptr_t start = (uintptr_t)libc->symbols & -getauxval(AT_PAGESZ);
    return mprotect((void *)start, (uintptr_t)(libc->symbols + libc->count) - start, protection) ==
           0;
}

/* NOLINTEND(performance-no-int-to-ptr) */

/* Takes in every version of the name that is the same function, and its alias with underscores. */
static void redirect(const struct symbol_table *libc, const char *name, uintptr_t from,
                     uintptr_t to)
{
    for (ElfW(Sym) *symbol = libc->symbols; symbol < libc->symbols + libc->count; symbol++) {
        const char *found = libc->names + symbol->st_name;
        if (libc->base + symbol->st_value == from && strcmp(found + strspn(found, "_"), name) == 0)
            store(&symbol->st_value, to - libc->base, RELAXED);
    }
}

#define REDIRECT(result, name, ...)                                                                \
    redirect(&libc, #name, (uintptr_t)load(&stile__next.name, RELAXED), (uintptr_t)own->name);

static void redirect_all(void *functions)
{
    int saved = errno;
    const struct next_functions *own = functions;
    struct symbol_table libc;
    if (dl_iterate_phdr(find_libc, &libc) && protect(&libc, libc.protection | PROT_WRITE)) {
        SYMBOLS(REDIRECT)
        WATCHED_SYMBOLS(REDIRECT)
        protect(&libc, libc.protection);
    } else {
        WARN("cannot bind an RTLD_DEEPBIND plug-in to Stile, so it may hang: see stile-pthread(7)");
    }
    errno = saved;
}

void stile__redirect_libc(const struct next_functions *own)
{
    static uint32_t once;
    stile__once_call(&once, redirect_all, (void *)own, NO_DEADLINE);
}
