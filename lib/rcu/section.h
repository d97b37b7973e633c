#ifndef STILE_RCU_SECTION_H
#define STILE_RCU_SECTION_H

#include <stdbool.h>

bool stile__rcu_is_reading(void);

/* Waits for every read section that had begun. The caller is in none. */
void stile__rcu_await_readers(void);

#endif
