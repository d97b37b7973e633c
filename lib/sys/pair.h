/* A tag and a pointer that change together, by cmpxchg16b on x86-64 and casp or stxp on aarch64. */
#ifndef STILE_SYS_PAIR_H
#define STILE_SYS_PAIR_H

#include "sys/atomic.h"

struct pair {
    _Alignas(16) uint64_t tag;
    void *item;
};

/* A pair is read by halves, since a whole load would have to write the line. */
static inline uint64_t pair_tag(const struct pair *pair)
{
    return load(&pair->tag, SEQ_CST);
}

/* As new as a tag that was read before it, or newer. */
static inline void *pair_item(const struct pair *pair)
{
    return load(&pair->item, RELAXED);
}

/* Strong and SEQ_CST. The older builtin is used because GCC sends the newer one to libatomic. */
static inline bool pair_cas(struct pair *pair, struct pair from, struct pair to)
{
    union __attribute__((may_alias)) whole {
        struct pair halves;
        unsigned __int128 bits;
    };
    return __sync_bool_compare_and_swap(&((union whole *)pair)->bits, (union whole){from}.bits,
                                        (union whole){to}.bits);
}

#endif
