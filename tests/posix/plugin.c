/* mixing.c loads this in ways that pass a preload by. */
#include "posix/calls.h"

const struct calls plugin_calls = CALLS_AS_BOUND_HERE;
