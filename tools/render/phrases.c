#include "render/phrases.h"

#include <string.h>

#include "base/json.h"
#include "base/message.h"
#include "base/text.h"

char *lock_text(const json_t *lock)
{
    long long count = number_at(lock, "count");
    const char *kind = text_at(lock, "kind");
    if (count <= 1)
        return format_text("%s %s", kind, text_at(lock, "name"));
    return format_text("%s %s%ss %s", count_text(count).text, kind, strstr(kind, "utex") ? "e" : "",
                       text_at(lock, "name"));
}

void print_notes(FILE *out, const json_t *report)
{
    size_t i;
    json_t *note;
    json_array_foreach (json_object_get(report, "notes"), i, note)
        fprintf(out, "stile: note: %s\n", json_string_value(note));
    if (text_at(report, "symbols_hint"))
        fprintf(out, "stile: hint: %s\n", text_at(report, "symbols_hint"));
}
