#include "observe/shake_run.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/message.h"
#include "sys/observe.h"

static int by_site(const void *one, const void *other)
{
    const struct shake_pause *a = one, *b = other;
    return (a->site > b->site) - (a->site < b->site);
}

/* Were the memory not sealed, the program could shrink it and have us killed by SIGBUS. */
bool shared_run_open(struct shared_run *run, struct plan *plan)
{
    struct shake_run *memory = MAP_FAILED;
    int fd = memfd_create("stile-shake", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (fd >= 0 && ftruncate(fd, sizeof *memory) == 0 &&
        fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW) == 0)
        memory = mmap(NULL, sizeof *memory, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (memory == MAP_FAILED) {
        complain("cannot make memory to share with the program: %s", strerror(errno));
        if (fd >= 0)
            close(fd);
        return false;
    }
    qsort(plan->pauses, plan->count, sizeof *plan->pauses, by_site);
    memory->magic = SHAKE_MAGIC;
    memory->process_budget = plan->process_budget;
    memory->budget = plan->budget;
    memory->pause_count = plan->count;
    memcpy(memory->pauses, plan->pauses, plan->count * sizeof *plan->pauses);
    *run = (struct shared_run){fd, memory};
    return true;
}

/* By a path, since a program may close the descriptors that it inherits. */
void shared_run_announce(const struct shared_run *run)
{
    char *path = format_text("/proc/%d/fd/%d", (int)getpid(), run->fd);
    if (setenv(SHAKE_VARIABLE, path, 1) != 0)
        exit_out_of_memory();
    free(path);
}

void shared_run_close(struct shared_run *run)
{
    munmap(run->memory, sizeof *run->memory);
    close(run->fd);
}

static uint32_t at_most(uint64_t count, uint32_t limit)
{
    return count < limit ? (uint32_t)count : limit;
}

uint32_t run_site_extent(const struct shake_run *run)
{
    return at_most(run->site_count + UINT64_C(1), SHAKE_MAX_SITES);
}

uint32_t run_module_extent(const struct shake_run *run)
{
    return at_most(run->module_count + UINT64_C(1), SHAKE_MAX_MODULES);
}

uint32_t run_nesting_extent(const struct shake_run *run)
{
    return at_most(run->nesting_count, SHAKE_MAX_NESTINGS);
}

bool run_site(const struct shake_run *run, uint32_t index, struct shake_site *out)
{
    if (index == 0 || index >= run_site_extent(run))
        return false;
    *out = run->sites[index];
    return out->op < OP_COUNT && out->kind < KIND_COUNT && out->depth <= SHAKE_DEPTH &&
           out->visitors[0].visits > 0;
}

const char *run_module(const struct shake_run *run, uint32_t index)
{
    if (index == 0 || index >= run_module_extent(run))
        return NULL;
    const char *path = run->modules[index].path;
    return *path && memchr(path, '\0', sizeof run->modules[index].path) ? path : NULL;
}
