/* RCU and what rests on it: nothing is reclaimed under a reader, and all of it is in the end. */
#include "soak/soak.h"

struct value {
    stile_rcu_head_t head;
    volatile unsigned key; /* DEAD once reclaimed */
};

#define DEAD UINT32_MAX

static long live_values;

static struct value *new_value(unsigned key)
{
    struct value *value = malloc(sizeof *value);
    REQUIRE(value);
    value->key = key;
    fetch_add(&live_values, 1, RELAXED);
    return value;
}

static void reclaim(void *arg)
{
    struct value *value = arg;
    REQUIRE(value->key != DEAD);
    value->key = DEAD;
    free(value);
    fetch_sub(&live_values, 1, RELAXED);
}

static void inspect(const struct value *value, unsigned key, uint64_t *random)
{
    pause_briefly(random);
    REQUIRE(value->key == key);
}

/* A child also counts the values that its parent's threads had in hand. */
static void require_all_reclaimed(void)
{
    REQUIRE(stile_rcu_barrier() == 0);
    REQUIRE(load(&live_values, RELAXED) == 0 || this_round.inherited);
}

static struct value *published;

/* A handler may read only once its thread has. */
static _Thread_local volatile bool has_read;

static void read_in_handler(void)
{
    if (has_read) {
        STILE_RCU_READ_GUARD();
        REQUIRE(stile_rcu_dereference(&published)->key == 0);
    }
}

static void begin_pointer(void)
{
    if (!this_round.inherited)
        published = new_value(0);
}

static void use_pointer(struct worker *worker)
{
    uint64_t *random = &worker->random;
    if (draw(random, 8)) {
        STILE_RCU_READ_GUARD();
        has_read = true;
        inspect(stile_rcu_dereference(&published), 0, random);
        return;
    }
    struct value *old = stile_rcu_exchange(&published, new_value(0));
    if (draw(random, 256)) {
        stile_rcu_defer(&old->head, reclaim, old, sizeof *old);
        return;
    }
    struct timespec deadline = soon(random);
    if (!in_time(stile_rcu_synchronize_until(&deadline), &deadline))
        REQUIRE(stile_rcu_synchronize() == 0);
    reclaim(old);
}

static void end_pointer(void)
{
    reclaim(published);
    require_all_reclaimed();
}

/* Forks from inside a read section. */
static void enter_section(uint64_t *random)
{
    stile_rcu_read_lock();
    inspect(stile_rcu_dereference(&published), 0, random);
}

static void leave_section(bool in_child)
{
    (void)in_child;
    stile_rcu_read_unlock();
}

static stile_cell_t *cell;
static uint64_t first_version;

struct twins {
    uint64_t elder, younger; /* both equal the version, less 1 */
};

static void begin_cell(void)
{
    struct twins twins;
    if (!this_round.inherited)
        REQUIRE(stile_cell_create(&cell, NULL, sizeof twins) == 0);
    first_version = stile_cell_snapshot(cell, &twins);
}

static int age(void *copy, void *random)
{
    struct twins *twins = copy;
    twins->elder++;
    pause_briefly(random);
    twins->younger++;
    return 0;
}

static void use_cell(struct worker *worker)
{
    struct twins twins;
    uint64_t made = 0;
    REQUIRE(stile_cell_update(cell, age, &worker->random, &made) == 0);
    uint64_t version = stile_cell_snapshot(cell, &twins);
    REQUIRE(version >= made && twins.elder == version - 1 && twins.younger == twins.elder);
}

static void end_cell(void)
{
    struct twins twins;
    REQUIRE(stile_cell_snapshot(cell, &twins) - first_version ==
            (uint64_t)this_round.workers * this_round.steps);
    stile_cell_destroy(cell);
}

enum {
    HASHMAP,
    ORDMAP,
    KEYS = 1024, /* a worker changes only those that equal its number, modulo MAX_WORKERS */
};

static stile_hashmap_t *hashmap;
static stile_ordmap_t *ordmap;
static bool present[KEYS];

#define MAP(verb, key, value)                                                                      \
    (this_round.workload->kind == HASHMAP                                                          \
         ? stile_hashmap_##verb(hashmap, &(key), sizeof(key), value)                               \
         : stile_ordmap_##verb(ordmap, &(key), sizeof(key), value))

static void begin_map(void)
{
    if (!this_round.inherited) {
        REQUIRE(stile_hashmap_create(&hashmap, reclaim) == 0);
        REQUIRE(stile_ordmap_create(&ordmap, NULL, reclaim) == 0);
    }
    for (unsigned key = 0; key < KEYS; key++)
        present[key] = MAP(get, key, NULL);
}

static void use_map(struct worker *worker)
{
    uint64_t *random = &worker->random;
    unsigned own = draw(random, KEYS / MAX_WORKERS) * MAX_WORKERS + worker->number;
    /* Fills and empties by turns, so that the hash table both grows and shrinks. */
    if (worker->step / 512 % 2) {
        REQUIRE(MAP(remove, own, NULL) == present[own]);
        present[own] = false;
    } else {
        struct value *value = new_value(own);
        int result = MAP(insert, own, value);
        REQUIRE(result == (present[own] ? EEXIST : 0));
        REQUIRE(result == 0 || MAP(put, own, value) == 0);
        present[own] = true;
    }

    STILE_RCU_READ_GUARD();
    unsigned any = draw(random, KEYS);
    void *value;
    if (MAP(get, any, &value))
        inspect(value, any, random);
}

static void end_map(void)
{
    for (unsigned key = 0; key < KEYS; key++)
        REQUIRE(MAP(get, key, NULL) == present[key]);
    stile_hashmap_destroy(hashmap);
    stile_ordmap_destroy(ordmap);
    require_all_reclaimed();
}

const struct workload rcu_workloads[] = {
    {"native/rcu", false, 0, begin_pointer, use_pointer, end_pointer, .in_handler = read_in_handler,
     .before_fork = enter_section, .after_fork = leave_section},
    {"native/cell", false, 0, begin_cell, use_cell, end_cell, .cancellable = false},
    {"native/hashmap", false, HASHMAP, begin_map, use_map, end_map, .cancellable = false},
    {"native/ordmap", false, ORDMAP, begin_map, use_map, end_map, .cancellable = false},
    {0},
};
