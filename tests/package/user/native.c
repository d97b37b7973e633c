/* Counts in an RCU cell, so that linking needs liburcu as well. */
#include <stdio.h>
#include <stile.h>

static int add_one(void *copy, void *unused)
{
    (void)unused;
    ++*(int *)copy;
    return 0;
}

static void count(void *cell)
{
    stile_cell_update(cell, add_one, NULL, NULL);
}

int main(void)
{
    stile_cell_t *cell;
    stile_pool_t *pool;
    int total = 0;
    if (stile_cell_create(&cell, &total, sizeof total) != 0 || stile_pool_create(&pool, 4, 16) != 0)
        return 1;
    for (int i = 0; i < 1000; i++)
        stile_pool_submit(pool, count, cell);
    stile_pool_destroy(pool);
    stile_cell_snapshot(cell, &total);
    stile_cell_destroy(cell);
    printf("counted %d\n", total);
    return 0;
}
