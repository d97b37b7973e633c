/*
 * The data that a scenario's lock protects. It is plain memory, so two uses that the lock fails to
 * order are a race, even in a schedule where they do not overlap.
 */
#ifndef MODEL_DATA_H
#define MODEL_DATA_H

#include <errno.h>
#include <stdlib.h>

#include "model.h"
#include "sys/atomic.h"

/* Each lets other threads run halfway through. The first returns the number of writes so far. */
int write_data(void);
void read_data(void);

int writes_so_far(void);

/* Whether a timed call succeeded. Both outcomes must occur. */
#define in_time(call) check_timed(call, #call " succeeds", #call " times out")
bool check_timed(int result, const char *success, const char *time_out);

#endif
