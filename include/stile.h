/* The whole native API. See stile(7). */
#ifndef STILE_H
#define STILE_H

#include <stile/banker.h>
#include <stile/barrier.h>
#include <stile/cell.h>
#include <stile/channel.h>
#include <stile/cond.h>
#include <stile/deadline.h>
#include <stile/hashmap.h>
#include <stile/lock_all.h>
#include <stile/mcs.h>
#include <stile/monitor.h>
#include <stile/mpmc.h>
#include <stile/mutex.h>
#include <stile/once.h>
#include <stile/ordmap.h>
#include <stile/pi_mutex.h>
#include <stile/pool.h>
#include <stile/queue.h>
#include <stile/rcu.h>
#include <stile/rwlock.h>
#include <stile/select.h>
#include <stile/sem.h>
#include <stile/spin.h>
#include <stile/spsc.h>
#include <stile/stack.h>
#include <stile/thread.h>
#include <stile/ticket.h>
#include <stile/version.h>
#include <stile/waitgroup.h>

#endif
