#include "wait/crowd.h"

#include <stdlib.h>

#include "sys/cpu.h"
#include "wait/spinner.h"

#define BUCKET_BITS 8

/* 0, or the microsecond in which the place was taken. */
static _Alignas(CACHE_LINE) uint32_t places[1 << BUCKET_BITS][MAX_SPINNERS];

uint32_t *stile__crowd_join(const void *object, int limit, int64_t now)
{
    uint32_t *bucket = places[address_hash(object, BUCKET_BITS)];
    uint32_t time = (uint32_t)(now / MICROSECONDS);
    for (uint32_t *place = bucket; place < bucket + limit; place++) {
        uint32_t seen = load(place, RELAXED);
        bool is_leased = seen && labs((int32_t)(time - seen)) < SPINNER_TIMEOUT / MICROSECONDS;
        if (!is_leased && cas_from(place, seen, time, RELAXED))
            return place;
    }
    return NULL;
}
