/*
 * A correct program that hands plain data through every container, for ThreadSanitizer to watch.
 * Given an argument, it also has one real race.
 */
#include <pthread.h>
#include <sched.h>
#include <stdlib.h>
#include <stile.h>

enum {
    ITEMS = 2000,
    KEYS = 300,
    SLOTS = 4,
    RING = SLOTS + 2, /* buffers that suffice for a bounded queue, if a pop precedes its reuse */
};

static stile_spsc_t *spsc;
static stile_mpmc_t *mpmc;
static stile_queue_t *queue;
static stile_stack_t *stack;
static stile_hashmap_t *hashmap;
static stile_ordmap_t *ordmap;
static stile_cell_t *cell;
static int *published;

static bool races;
static volatile int unguarded;

static int *new_number(int value)
{
    int *number = malloc(sizeof *number);
    if (!number)
        abort();
    *number = value;
    return number;
}

static void use(const void *number)
{
    if (*(const volatile int *)number < 0)
        abort();
}

static void release(void *number)
{
    *(volatile int *)number = -1;
    free(number);
}

static int increment(void *copy, void *unused)
{
    (void)unused;
    ++*(int *)copy;
    return 0;
}

static int visit(const void *key, size_t size, void *value, void *unused)
{
    (void)size;
    (void)unused;
    use(key);
    use(value);
    return 0;
}

static void send(int i)
{
    static int buffers[2][RING];
    buffers[0][i % RING] = buffers[1][i % RING] = i;
    while (!stile_spsc_try_push(spsc, &buffers[0][i % RING]))
        sched_yield();
    while (!stile_mpmc_try_push(mpmc, &buffers[1][i % RING]))
        sched_yield();
    stile_queue_push(queue, new_number(i));
    stile_stack_push(stack, new_number(i));
}

static void receive(void)
{
    void *item;
    while (!stile_spsc_try_pop(spsc, &item))
        sched_yield();
    use(item);
    while (!stile_mpmc_try_pop(mpmc, &item))
        sched_yield();
    use(item);
    while (!stile_queue_try_pop(queue, &item))
        sched_yield();
    release(item);
    while (!stile_stack_try_pop(stack, &item))
        sched_yield();
    release(item);
}

static void update(int i)
{
    int key = i % KEYS;
    if (i / KEYS % 2) {
        stile_hashmap_remove(hashmap, &key, sizeof key, NULL);
        stile_ordmap_remove(ordmap, &key, sizeof key, NULL);
    } else {
        stile_hashmap_put(hashmap, &key, sizeof key, new_number(i));
        stile_ordmap_put(ordmap, &key, sizeof key, new_number(i));
    }
    stile_cell_update(cell, increment, NULL, NULL);
    int *old = stile_rcu_exchange(&published, new_number(i));
    if (i % 200 == 0 && stile_rcu_synchronize() == 0)
        release(old);
    else
        stile_rcu_free(old);
}

static void look(int key)
{
    STILE_RCU_READ_GUARD();
    void *value;
    if (stile_hashmap_get(hashmap, &key, sizeof key, &value))
        use(value);
    if (stile_ordmap_get(ordmap, &key, sizeof key, &value))
        use(value);
    if (key == 0) {
        stile_hashmap_for_each(hashmap, visit, NULL);
        stile_ordmap_range(ordmap, NULL, 0, NULL, 0, visit, NULL);
    }
    use(stile_cell_peek(cell, NULL));
    use(stile_rcu_dereference(&published));
}

static void *write_all(void *unused)
{
    for (int i = 0; i < ITEMS; i++) {
        update(i);
        send(i);
    }
    if (races)
        unguarded++;
    return unused;
}

int main(int argc, char **argv)
{
    (void)argv;
    races = argc > 1;
    published = new_number(0);
    pthread_t writer;
    if (stile_spsc_create(&spsc, SLOTS) || stile_mpmc_create(&mpmc, SLOTS) ||
        stile_queue_create(&queue) || stile_stack_create(&stack) ||
        stile_hashmap_create(&hashmap, release) || stile_ordmap_create(&ordmap, NULL, release) ||
        stile_cell_create(&cell, NULL, sizeof(int)) ||
        pthread_create(&writer, NULL, write_all, NULL))
        return EXIT_FAILURE;
    for (int i = 0; i < ITEMS; i++) {
        look((i + 2) % KEYS);
        receive();
    }
    if (races)
        unguarded++;
    pthread_join(writer, NULL);
    stile_hashmap_destroy(hashmap);
    stile_ordmap_destroy(ordmap);
    return stile_rcu_barrier();
}
