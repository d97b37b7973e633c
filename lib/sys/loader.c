#include "sys/loader.h"

#include <dlfcn.h>
#include <link.h>
#include <stdint.h>

#include "sys/errors.h"

static void *find_in_glibc(const char *name)
{
    void *found = dlvsym(RTLD_DEFAULT, name, "GLIBC_PRIVATE");
    if (!found)
        dlerror();
    return found;
}

/*
 * The sanitizers find static TLS by the same two names. It lies above the thread pointer on
 * aarch64. On x86-64 it lies below, and its size counts the thread descriptor, which lies above.
 */
ptrdiff_t stile__static_tls_offset(const void *variable)
{
    KEEP_ERRNO;
    void (*measure)(size_t *, size_t *) = find_in_glibc("_dl_get_tls_static_info");
    const uint32_t *descriptor_size = find_in_glibc("_thread_db_sizeof_pthread");
    if (!measure || !descriptor_size)
        return 0;
    size_t size = 0;
    size_t alignment = 0;
    measure(&size, &alignment);

    ptrdiff_t offset = (intptr_t)variable - (intptr_t)__builtin_thread_pointer();
    size_t reach = offset < 0 ? (size_t)-offset + *descriptor_size : (size_t)offset + 1;
    return reach <= size ? offset : 0;
}

/* The main program, whose name is empty, is never unloaded. */
void stile__stay_loaded(void)
{
    KEEP_ERRNO;
    struct dl_find_object self;
    if (_dl_find_object((void *)stile__stay_loaded, &self) != 0 || !self.dlfo_link_map->l_name[0])
        return;
    /* By name, since the linker warns of any reference to dlopen in a static program. */
    void *(*reopen)(const char *, int) = dlsym(RTLD_DEFAULT, "dlopen");
    if (!reopen || !reopen(self.dlfo_link_map->l_name, RTLD_LAZY | RTLD_NOLOAD | RTLD_NODELETE))
        dlerror();
}
