/* The whole native API. See stile(7). */
#ifndef STILE_H
#define STILE_H

#include <stile/barrier.h>
#include <stile/cond.h>
#include <stile/mutex.h>
#include <stile/once.h>
#include <stile/rwlock.h>
#include <stile/sem.h>

#endif
