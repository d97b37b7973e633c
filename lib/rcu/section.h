#ifndef STILE_RCU_SECTION_H
#define STILE_RCU_SECTION_H

/* How many read sections this thread is inside. */
int stile__rcu_depth(void);

/* Waits for every read section that had begun. The caller is in none. */
void stile__rcu_await_readers(void);

#endif
