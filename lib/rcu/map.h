/* What the hash map and the ordered map share. */
#ifndef STILE_RCU_MAP_H
#define STILE_RCU_MAP_H

#include <errno.h>
#include <stdbool.h>
#include <string.h>

/* Bytes that a value is taken to free when it leaves a map, for the throttling of writers. */
static inline size_t value_size(void (*release)(void *))
{
    return release ? 256 : 0;
}

/* Callers pass NULL for a value that they do not want. */
static inline void give_value(void **out, void *value)
{
    if (out)
        *out = value;
}

/* The result of a replace that finds `value`. */
static inline int check_value(const void *value, const void *expected)
{
    return value == expected ? 0 : EAGAIN;
}

/* A key as callers give it. `bytes` may be NULL if `size` is 0. */
struct key {
    const void *bytes;
    size_t size;
};

static inline bool key_is_valid(struct key key)
{
    return key.bytes || key.size == 0;
}

static inline void key_copy(void *to, struct key key)
{
    if (key.size)
        memcpy(to, key.bytes, key.size);
}

/* Byte order, with a prefix first. */
static inline int compare_bytes(const void *a, size_t a_size, const void *b, size_t b_size)
{
    size_t common = a_size < b_size ? a_size : b_size;
    int order = common ? memcmp(a, b, common) : 0;
    return order ? order : (a_size > b_size) - (a_size < b_size);
}

#endif
