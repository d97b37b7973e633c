/* The parser of saved shaking plans. What it accepts is within the limits, and is written back. */
#include <stdlib.h>
#include <string.h>

#include "analyze/shake_plan.h"
#include "analyze/shake_search.h"
#include "fuzz/fuzz.h"

static void check_round_trip(const struct saved_plan *saved)
{
    static struct saved_plan again;
    json_t *file = plan_to_json(saved);
    char *text = json_dumps(file, 0);
    assert(!plan_parse(&again, text, strlen(text)));
    json_t *copy = plan_to_json(&again);
    assert(json_equal(file, copy));
    json_decref(copy);
    json_decref(again.binaries);
    json_decref(file);
    free(text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct saved_plan saved;
    char *error = plan_parse(&saved, (const char *)data, size);
    assert(!error == !!saved.binaries);
    assert(!error || (*error && !strpbrk(error, "\r\n\033")));

    /* No mutation mends the checksum, but all else has been read by the time that is checked. */
    if (error && strstr(error, "checksum"))
        saved.binaries = json_array();
    if (saved.binaries) {
        assert(saved.plan.process_budget <= LARGEST_BUDGET);
        for (uint32_t i = 0; i < saved.plan.count; i++) {
            const struct shake_pause *pause = &saved.plan.pauses[i];
            assert(pause->step < STEP_COUNT && pause->length >= 0 &&
                   pause->length <= LONGEST_PAUSE);
        }
        check_round_trip(&saved);
    }
    json_decref(saved.binaries);
    free(error);
    return 0;
}
