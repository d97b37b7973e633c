/* What libFuzzer calls, and an assertion that it reports as a crash. */
#ifndef STILE_TESTS_FUZZ_H
#define STILE_TESTS_FUZZ_H

#undef NDEBUG
#include <assert.h>
#include <stddef.h>
#include <stdint.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#endif
