#include "base/json.h"

#include <stdlib.h>
#include <string.h>

#include "base/memory.h"
#include "base/text.h"

static bool is_control(const unsigned char *bytes)
{
    return bytes[0] < ' ' || bytes[0] == 0x7f || (bytes[0] == 0xc2 && bytes[1] < 0xa0);
}

json_t *json_text(const char *text)
{
    size_t left = strlen(text);
    char *clean = allocate(3 * left + 1, 1);
    char *end = clean;
    while (left > 0) {
        size_t length = utf8_length(text, left);
        if (length == 0 || is_control((const unsigned char *)text))
            end = stpcpy(end, "\xef\xbf\xbd");
        else
            end = mempcpy(end, text, length);
        length += length == 0;
        text += length;
        left -= length;
    }
    json_t *string = json_string(clean);
    free(clean);
    return string;
}

json_t *json_own_text(char *text)
{
    json_t *string = json_text(text);
    free(text);
    return string;
}

void json_append_unique(json_t *array, json_t *item, size_t limit)
{
    bool wanted = json_array_size(array) < limit;
    for (size_t i = 0; wanted && i < json_array_size(array); i++)
        wanted = !json_equal(item, json_array_get(array, i));
    if (wanted)
        json_array_append(array, item);
    json_decref(item);
}
