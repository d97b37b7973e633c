/* What every report must be, whatever it was made from. */
#ifndef STILE_TESTS_FUZZ_REPORT_H
#define STILE_TESTS_FUZZ_REPORT_H

#include <stdlib.h>

#include "base/output.h"
#include "base/text.h"
#include "fuzz/fuzz.h"

/* It is UTF-8 that cannot command a terminal. */
static inline void check_report(writer_t *write, const json_t *report)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    write(out, report);
    (void)fclose(out);
    for (size_t at = 0, length; at < size; at += length) {
        length = (unsigned char)text[at] < 0x80 ? 1 : utf8_length(text + at, size - at);
        assert(length > 0 && ((unsigned char)text[at] >= ' ' || text[at] == '\n'));
    }
    free(text);
}

#endif
