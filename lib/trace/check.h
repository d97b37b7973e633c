/* What `stile check` records: the locks that each thread holds, and each new way of nesting them.
 */
#ifndef STILE_TRACE_CHECK_H
#define STILE_TRACE_CHECK_H

#include "trace/call.h"

void stile__check_took(struct call *call);
void stile__check_releases(struct trace_lock *lock, bool reading);

#endif
