#include <malloc.h>

#include "rcu/memory.h"
#include "rcu/throttle.h"

/* Leaving the section throttles the caller, if that is due and it is in no other. */
void stile_rcu_defer(stile_rcu_head_t *head, void (*reclaim)(void *), void *object, size_t size)
{
    STILE_RCU_READ_GUARD();
    stile__rcu_retire(head, reclaim, object, size);
}

struct headless {
    stile_rcu_head_t head;
    void *block;
};

static void free_headless(void *object)
{
    struct headless *headless = object;
    free(headless->block);
    free(headless);
}

int stile_rcu_free(void *block)
{
    if (!block)
        return 0;
    struct headless *headless = allocate(sizeof *headless, 0);
    if (!headless)
        return ENOMEM;
    headless->block = block;
    stile_rcu_defer(&headless->head, free_headless, headless,
                    sizeof *headless + malloc_usable_size(block));
    return 0;
}
