/* A snapshot from a core file, as the kernel or gcore writes it. */
#ifndef STILE_TOOLS_OBSERVE_CORE_H
#define STILE_TOOLS_OBSERVE_CORE_H

#include "observe/snapshot.h"

#if defined(__x86_64__)
#define CORE_MACHINE EM_X86_64
#else
#define CORE_MACHINE EM_AARCH64
#endif

/*
 * Fills an empty snapshot, which refers to `data` until it is freed. Returns NULL, or what is wrong
 * with the file and what to do about it, to be freed.
 */
char *snapshot_from_core(struct snapshot *snapshot, const unsigned char *data, size_t size);

#endif
