#include "observe/image.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>

#include "base/map.h"
#include "base/memory.h"

void image_close(struct image *image)
{
    for (size_t i = 0; i < image->stacks.room; i++)
        json_decref((json_t *)image->stacks.entries[i].value);
    for (size_t i = 0; i < image->mappings.room; i++)
        free((void *)image->mappings.entries[i].value);
    map_clear(&image->stacks);
    map_clear(&image->mappings);
}

const struct mapping *mapping_of(struct image *image, uint32_t index)
{
    struct mapping *mapping = (struct mapping *)map_get(&image->mappings, index);
    struct trace_module module;
    if (mapping || !recording_module(&image->recording, index, &module))
        return mapping;
    const char *name = basename(module.path);
    mapping = allocate(1, sizeof *mapping + strlen(name) + 1);
    mapping->binary = binary_at(module.path);
    mapping->bias = module.bias;
    mapping->fingerprint = hash_text(0, module.path);
    memcpy(mapping->name, name, strlen(name) + 1);
    map_set(&image->mappings, index, (uintptr_t)mapping);
    return mapping;
}

const char *symbol_of(struct image *image, const struct trace_identity *identity, uint64_t *offset)
{
    const struct mapping *mapping = mapping_of(image, identity->module);
    return mapping ? binary_object(mapping->binary, identity->address - mapping->bias, offset)
                   : NULL;
}

uint64_t frame_fingerprint(struct image *image, const struct trace_frame *frame)
{
    const struct mapping *mapping = mapping_of(image, frame->module);
    return mapping ? hash_step(mapping->fingerprint, frame->pc - mapping->bias) : frame->pc;
}

uint64_t lock_fingerprint(struct image *image, const struct trace_identity *identity)
{
    uint64_t offset = 0;
    const char *symbol = symbol_of(image, identity, &offset);
    return symbol ? hash_text(0, symbol) : 0;
}
