#include "launch/library.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/map.h"
#include "base/message.h"

/* The loader splits LD_PRELOAD at the first two, expands $LIB and the like, and has no escape. */
static const char special_to_loader[] = " :$";

/* Steps `*path` past its next component, and returns that component's length. */
static size_t take_component(const char **path)
{
    *path += strspn(*path, "/");
    size_t length = strcspn(*path, "/");
    *path += length;
    return length;
}

/* Takes the way from bindir to libdir, but from `here`, in case the installation has moved. */
static char *moved_libdir(const char *here)
{
    const char *bin = STILE_BINDIR;
    const char *lib = STILE_LIBDIR;
    for (;;) {
        const char *bin_rest = bin;
        const char *lib_rest = lib;
        size_t length = take_component(&bin_rest);
        if (length == 0 || take_component(&lib_rest) != length ||
            memcmp(bin_rest - length, lib_rest - length, length) != 0)
            break;
        bin = bin_rest;
        lib = lib_rest;
    }
    const char *end = here + strlen(here);
    while (take_component(&bin) > 0 && end > here)
        end = memrchr(here, '/', (size_t)(end - here));
    return format_text("%.*s%s", (int)(end - here), here, lib);
}

static char *readable_file(const char *folder, const char *name)
{
    char *path = format_text("%s/%s", folder, name);
    if (eaccess(path, R_OK) == 0)
        return path;
    free(path);
    return NULL;
}

static void strip_last_component(char *path)
{
    char *slash = strrchr(path, '/');
    if (slash)
        *slash = '\0';
}

static char *locate(const struct library *library)
{
    char folder[PATH_MAX];
    if (!realpath("/proc/self/exe", folder))
        snprintf(folder, sizeof folder, "%s/stile", STILE_BINDIR);
    strip_last_component(folder);
    char *libdir = moved_libdir(folder);
    strip_last_component(folder);

    char *path = readable_file(folder, library->built);
    if (!path)
        path = readable_file(libdir, library->installed);
    if (!path)
        path = readable_file(STILE_LIBDIR, library->installed);
    if (!path)
        complain("cannot find %s: it belongs in %s or, in a build tree, at %s", library->installed,
                 libdir, library->built);
    free(libdir);
    return path;
}

/* Whoever can write to the folder chooses the code that gets loaded. */
static bool make_own_folder(const char *path)
{
    struct stat folder;
    return (mkdir(path, 0755) == 0 || errno == EEXIST) && lstat(path, &folder) == 0 &&
           S_ISDIR(folder.st_mode) && folder.st_uid == geteuid() &&
           !(folder.st_mode & (S_IWGRP | S_IWOTH));
}

static bool make_link(const char *target, const char *link)
{
    if (symlink(target, link) == 0)
        return true;
    char found[PATH_MAX] = "";
    return readlink(link, found, sizeof found - 1) > 0 && strcmp(found, target) == 0;
}

static char *link_under(const char *parent, const char *target)
{
    if (!parent || parent[0] != '/' || strpbrk(parent, special_to_loader))
        return NULL;
    char *folder = format_text("%s/stile-%u", parent, geteuid());
    char *link =
        format_text("%s/%016" PRIx64 "-%s", folder, hash_text(0, target), basename(target));
    bool made = make_own_folder(folder) && make_link(target, link);
    free(folder);
    if (made)
        return link;
    free(link);
    return NULL;
}

/*
 * The link stays, since CMD's descendants need it for as long as they start programs. For the same
 * reason /proc/self/fd/N will not do: many programs close what they inherit.
 */
static char *plain_alias(const char *path)
{
    const char *home = getenv("HOME");
    char *cache = home ? format_text("%s/.cache", home) : NULL;
    const char *parents[] = {getenv("XDG_CACHE_HOME"), cache, getenv("XDG_RUNTIME_DIR"),
                             getenv("TMPDIR"), "/tmp"};
    char *link = NULL;
    for (size_t i = 0; !link && i < sizeof parents / sizeof *parents; i++)
        link = link_under(parents[i], path);
    free(cache);
    if (!link)
        complain("LD_PRELOAD cannot hold the space, colon or $ in %s, and there is nowhere to put "
                 "a link to it: set XDG_CACHE_HOME to a writable folder with a plain name",
                 path);
    return link;
}

char *library_find(const struct library *library)
{
    char *path = locate(library);
    if (!path || !strpbrk(path, special_to_loader))
        return path;
    char *alias = plain_alias(path);
    free(path);
    return alias;
}
