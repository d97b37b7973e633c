/* Treiber's stack (1986). Nodes are reclaimed through RCU, which also rules out ABA. */
#include <stile/stack.h>

#include "lockfree/backoff.h"
#include "rcu/memory.h"
#include "rcu/throttle.h"
#include "sys/atomic.h"
#include "sys/observe.h"

struct node {
    struct node *below;
    void *item;
    stile_rcu_head_t head;
};

struct stile_stack {
    struct node *top;
};

int stile_stack_create(stile_stack_t **out)
{
    if (!out)
        return EINVAL;
    stile_stack_t *stack = allocate_lines(sizeof *stack);
    if (!stack)
        return ENOMEM;
    *out = stack;
    return 0;
}

void stile_stack_destroy(stile_stack_t *stack)
{
    if (!stack)
        return;
    for (struct node *node = stack->top, *below; node; node = below) {
        below = node->below;
        free(node);
    }
    free(stack);
}

/* No read section: the old top is only compared, and a node at the same address serves as well. */
int stile_stack_push(stile_stack_t *stack, void *item)
{
    struct node *node = allocate(sizeof *node, 0);
    if (!node)
        return ENOMEM;
    node->item = item;
    observe_release(stack);
    for (;;) {
        struct node *top = load(&stack->top, RELAXED);
        node->below = top;
        if (cas_from(&stack->top, top, node, SEQ_CST))
            return 0;
        back_off(CONTENTION_BACKOFF);
    }
}

bool stile_stack_try_pop(stile_stack_t *stack, void **item)
{
    STILE_RCU_READ_GUARD();
    for (struct node *top; (top = load(&stack->top, SEQ_CST)); back_off(CONTENTION_BACKOFF)) {
        if (cas_from(&stack->top, top, top->below, SEQ_CST)) {
            observe_acquire(stack);
            *item = top->item;
            stile__rcu_retire(&top->head, free, top, sizeof *top);
            return true;
        }
    }
    return false;
}
