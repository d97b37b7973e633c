/*
 * What every Stile header needs.
 *
 * A call that can fail returns 0 or an errno value, and leaves errno alone. A deadline is an
 * absolute time on CLOCK_MONOTONIC, or NULL for never. An _until call that need not wait succeeds
 * whatever its deadline; otherwise it gives ETIMEDOUT, or EINVAL if tv_nsec is out of range. No
 * call is a cancellation point, and none gives EINTR.
 *
 * Fields, and names that end in an underscore, are private.
 */
#ifndef STILE_BASE_H
#define STILE_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <time.h>

#ifdef __cplusplus
#define STILE_BEGIN_DECLS extern "C" {
#define STILE_END_DECLS   }
#else
#define STILE_BEGIN_DECLS
#define STILE_END_DECLS
#endif

#define STILE_API __attribute__((visibility("default")))

/* A public function that is inline. The library exports it too, for other languages. */
#ifndef STILE_INLINE_
#define STILE_INLINE_ static inline
#endif

/* Clang's -Wthread-safety. */
#ifdef __clang__
#define STILE_ANALYSIS_(attribute) __attribute__((attribute))
#else
#define STILE_ANALYSIS_(attribute)
#endif

#define STILE_CAPABILITY(name)        STILE_ANALYSIS_(capability(name))
#define STILE_GUARDED_BY(lock)        STILE_ANALYSIS_(guarded_by(lock))
#define STILE_REQUIRES(lock)          STILE_ANALYSIS_(requires_capability(lock))
#define STILE_REQUIRES_SHARED(lock)   STILE_ANALYSIS_(requires_shared_capability(lock))
#define STILE_ACQUIRES(lock)          STILE_ANALYSIS_(acquire_capability(lock))
#define STILE_ACQUIRES_SHARED(lock)   STILE_ANALYSIS_(acquire_shared_capability(lock))
#define STILE_RELEASES(lock)          STILE_ANALYSIS_(release_capability(lock))
#define STILE_RELEASES_SHARED(lock)   STILE_ANALYSIS_(release_shared_capability(lock))
#define STILE_TRIES(won, lock)        STILE_ANALYSIS_(try_acquire_capability(won, lock))
#define STILE_TRIES_SHARED(won, lock) STILE_ANALYSIS_(try_acquire_shared_capability(won, lock))
#define STILE_NO_ANALYSIS             STILE_ANALYSIS_(no_thread_safety_analysis)

/* The analysis cannot follow a cleanup function, so a guard asserts that it holds its lock. */
#define STILE_ASSERTS_(lock)        STILE_ANALYSIS_(assert_capability(lock))
#define STILE_ASSERTS_SHARED_(lock) STILE_ANALYSIS_(assert_shared_capability(lock))

#define STILE_PASTE_(a, b) a##b
#define STILE_JOIN_(a, b)  STILE_PASTE_(a, b)

/* Declares a variable that `leave` is called on when its scope ends. */
#define STILE_GUARD_(type, enter, leave, lock)                                                     \
    type *STILE_JOIN_(stile_guard_, __COUNTER__) __attribute__((cleanup(leave), unused)) =         \
        enter(lock)

STILE_BEGIN_DECLS

/* Nonzero while a sanitizer or the tracer watches: inline code must then call the library. */
STILE_API extern uint32_t stile_observed_;

STILE_END_DECLS

#endif
