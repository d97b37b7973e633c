/*
 * Two fields of glibc's thread descriptor, which pthread_self points to. It is private, so these
 * are only where the fields are from 2.36 to 2.43: each user confirms its field first.
 */
#ifndef STILE_SYS_DESCRIPTOR_H
#define STILE_SYS_DESCRIPTOR_H

#include <pthread.h>
#include <stdint.h>

#if defined(__x86_64__)
#define DESCRIPTOR_TID 0x2d0
#else
#define DESCRIPTOR_TID 0xd0
#endif
#define DESCRIPTOR_CANCEL_FLAGS (DESCRIPTOR_TID + 0x38)

static inline void *descriptor_field(size_t offset)
{
    return (char *)pthread_self() + offset; /* NOLINT(performance-no-int-to-ptr) */
}

#endif
