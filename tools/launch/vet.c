/* Predicts whether the dynamic loader will honour LD_PRELOAD, since it is silent when it won't. */
#include <elf.h>
#include <errno.h>
#include <gnu/lib-names.h>
#include <limits.h>
#include <linux/capability.h>
#include <paths.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/message.h"
#include "launch/launch.h"
#include "launch/program.h"

#if defined(__x86_64__)
#define NATIVE_MACHINE EM_X86_64
#elif defined(__aarch64__)
#define NATIVE_MACHINE EM_AARCH64
#endif

/* The kernel follows five interpreters at most, and exec reports a longer chain. */
enum {
    MAX_INTERPRETERS = 5
};

/* A file on the way from the command to the program that the kernel will load. */
struct subject {
    const char *command;
    const char *path;
    int depth;
};

static int vet(const struct subject *subject);

static int refuse(const struct subject *subject, const char *reason)
{
    if (subject->depth == 0)
        complain("%s cannot load Stile: it %s", subject->command, reason);
    else
        complain("%s cannot load Stile: its interpreter %s %s", subject->command, subject->path,
                 reason);
    return STATUS_CANNOT_RUN;
}

/* Root has every capability already, so a file's capabilities are no gain to it. */
static bool gains_capabilities(const char *path)
{
    struct vfs_ns_cap_data file = {0};
    if (getuid() == 0 || getxattr(path, "security.capability", &file, sizeof file) < 0)
        return false;
    return (file.magic_etc & VFS_CAP_FLAGS_EFFECTIVE) || file.data[0].permitted ||
           file.data[1].permitted;
}

/* What counts is a change of identity (AT_SECURE), not the mode bit: root may preload into su. */
static const char *privilege_obstacle(const char *path)
{
    struct stat file;
    struct statvfs mount;
    if (stat(path, &file) != 0 || (statvfs(path, &mount) == 0 && (mount.f_flag & ST_NOSUID)))
        return NULL;
    if (prctl(PR_GET_NO_NEW_PRIVS, 0, 0, 0, 0) != 1) {
        if ((file.st_mode & S_ISUID) && file.st_uid != getuid())
            return "is set-uid, so the loader ignores LD_PRELOAD";
        if ((file.st_mode & S_ISGID) && (file.st_mode & S_IXGRP) && file.st_gid != getgid())
            return "is set-gid, so the loader ignores LD_PRELOAD";
    }
    if (gains_capabilities(path))
        return "has file capabilities, so the loader ignores LD_PRELOAD";
    return NULL;
}

static bool is_glibc_loader(const char *path)
{
    char target[PATH_MAX];
    return strcmp(basename(path), LD_SO) == 0 ||
           (realpath(path, target) && strcmp(basename(target), LD_SO) == 0);
}

static bool read_at(int fd, void *buffer, size_t size, Elf64_Off offset)
{
    return pread(fd, buffer, size, (off_t)offset) == (ssize_t)size;
}

static const char *elf_obstacle(int fd, const char *path)
{
    static const char damaged[] = "is a damaged ELF file";
    Elf64_Ehdr header;
    if (!read_at(fd, &header, sizeof header, 0))
        return damaged;
    if (header.e_ident[EI_CLASS] == ELFCLASS32)
        return "is a 32-bit program";
    if (header.e_machine != NATIVE_MACHINE)
        return "is built for another processor";
    if (header.e_type != ET_EXEC && header.e_type != ET_DYN)
        return "is an ELF file but not a program";

    for (unsigned i = 0; i < header.e_phnum; i++) {
        Elf64_Phdr segment;
        if (!read_at(fd, &segment, sizeof segment, header.e_phoff + i * sizeof segment))
            return damaged;
        if (segment.p_type != PT_INTERP)
            continue;
        char loader[PATH_MAX] = "";
        if (segment.p_filesz >= sizeof loader ||
            !read_at(fd, loader, segment.p_filesz, segment.p_offset))
            return damaged;
        return is_glibc_loader(loader) ? NULL : "uses a C library other than glibc";
    }
    /* The loader names no loader either, and may be run as a command. */
    return is_glibc_loader(path) ? NULL : "is statically linked";
}

static int vet_interpreter(const struct subject *script, const char *name)
{
    char *path = NULL;
    int error = program_find(name, &path);
    if (error) {
        int visible = (int)strcspn(name, "\r");
        complain("%s: bad interpreter %.*s: %s", script->path, visible, name,
                 name[visible] ? "the #! line ends in a carriage return" : strerror(error));
        return error == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_RUN;
    }
    int status = vet(&(struct subject){script->command, path, script->depth + 1});
    free(path);
    return status;
}

/* The NAME in "env NAME" or "env -S NAME ...". NULL for the forms that only env can interpret. */
static const char *program_run_by_env(char **words)
{
    const char *name = strtok_r(NULL, " \t", words);
    if (name && strcmp(name, "-S") == 0)
        name = strtok_r(NULL, " \t", words);
    return name && name[0] != '-' && !strpbrk(name, "=$\\'\"") ? name : NULL;
}

static int vet_script(const struct subject *script, char *text)
{
    text[strcspn(text, "\n")] = '\0';
    char *words = NULL;
    const char *name = strncmp(text, "#!", 2) == 0 ? strtok_r(text + 2, " \t", &words) : NULL;
    if (!name)
        return vet_interpreter(script, _PATH_BSHELL);

    /* The kernel does not search PATH. */
    char *path = format_text("%s%s", strchr(name, '/') ? "" : "./", name);
    int status = vet_interpreter(script, path);
    free(path);
    if (status != 0 || strcmp(basename(name), "env") != 0)
        return status;
    name = program_run_by_env(&words);
    return name ? vet_interpreter(script, name) : 0;
}

static int vet(const struct subject *subject)
{
    if (subject->depth > MAX_INTERPRETERS)
        return 0;

    struct head head;
    int fd = program_open(subject->path, &head);
    if (fd < 0) {
        int error = errno;
        const char *obstacle = privilege_obstacle(subject->path);
        if (obstacle)
            return refuse(subject, obstacle);
        complain("cannot tell whether %s will load Stile: %s", subject->path, strerror(error));
        return 0;
    }

    bool is_elf = memcmp(head.bytes, ELFMAG, SELFMAG) == 0;
    const char *obstacle = is_elf ? elf_obstacle(fd, subject->path) : NULL;
    close(fd);
    if (is_elf) {
        if (!obstacle)
            obstacle = privilege_obstacle(subject->path);
        return obstacle ? refuse(subject, obstacle) : 0;
    }
    if (!program_is_text(&head))
        return refuse(subject, "is neither an ELF program nor a script");
    return vet_script(subject, head.bytes);
}

int launch_vet(const char *path)
{
    return vet(&(struct subject){.command = path, .path = path});
}
