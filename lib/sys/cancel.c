/*
 * A cleanup attribute would need libgcc_s, and a library that the preload needs is forced on every
 * program in place of the copy that it bundles. So the frame gets a personality routine of its own
 * (Itanium C++ ABI, "Exception Handling", 1.5.2), which needs nothing from the unwinder.
 */
#include "sys/cancel.h"

#include <stddef.h>
#include <unwind.h>

#include "sys/cpu.h"

/* Inner frames have been unwound, so the newest entry on glibc's list is this frame's. */
static cleanup_t *newest_cleanup(void)
{
    cleanup_t probe;
    cleanup_push(&probe, NULL, NULL);
    cleanup_pop(&probe, 0);
    return probe.__prev;
}

INTERNAL _Unwind_Reason_Code stile__personality(int version, _Unwind_Action actions);

/* A forced unwind is a cancellation or an exit, for which glibc runs the list itself. */
__attribute__((used)) _Unwind_Reason_Code stile__personality(int version, _Unwind_Action actions)
{
    (void)version;
    if ((actions & _UA_CLEANUP_PHASE) && !(actions & _UA_FORCE_UNWIND))
        cleanup_pop(newest_cleanup(), 1);
    return _URC_CONTINUE_UNWIND;
}

/* A sanitizer's instrumentation would bring a personality routine too. */
NOINLINE __attribute__((no_sanitize("address", "thread"))) void
stile__call_with_cleanup(void (*routine)(void *), void *arg, void (*on_unwind)(void *),
                         void *object)
{
    /* 0x1b: a signed 32-bit offset from here. */
    __asm__(".cfi_personality 0x1b, stile__personality");
    cleanup_t cleanup;
    cleanup_push(&cleanup, on_unwind, object);
    routine(arg);
    cleanup_pop(&cleanup, 0);
}
