/* What a child's recording says of the locks that were held in its parent at the fork. */
#ifndef STILE_TRACE_FORK_H
#define STILE_TRACE_FORK_H

/* In the parent, just before it forks. */
void stile__fork_prepare(void);

/* In the child, once it has a recording. */
void stile__fork_record(void);

#endif
