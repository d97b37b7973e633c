#ifndef STILE_SYS_SPLITMIX_H
#define STILE_SYS_SPLITMIX_H

#include "sys/clock.h"

/* Steele, Lea and Flood's SplitMix64 (2014), on a stream for each thread. Not for secrets. */
static inline uint64_t random_bits(void)
{
    static __thread uint64_t state;
    uint64_t bits = state ? state : (uintptr_t)&state ^ (uint64_t)stile__now();
    state = bits += 0x9e3779b97f4a7c15;
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
}

#endif
