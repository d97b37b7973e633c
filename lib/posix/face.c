/* libstile-pthread: each exported name is the operation itself. */
#include "posix/barrier.h"
#include "posix/cond.h"
#include "posix/mutex.h"
#include "posix/once.h"
#include "posix/rwlock.h"
#include "posix/sem.h"
#include "posix/spin.h"

#define FACE(operation) stile__posix_##operation
#include "posix/exports.h"
