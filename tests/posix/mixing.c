/* One mutex, used through the program's own symbols and through glibc's at the same time. */
#include <dlfcn.h>
#include <gnu/lib-names.h>

#include "posix/calls.h"
#include "posix/harness.h"
#include "posix/kinds.h"

enum route {
    BY_DLSYM,
    BY_DLMOPEN,
    ROUTES
};

enum {
    OURS,
    GLIBCS
};

static struct calls sides[2] = {[OURS] = CALLS_AS_BOUND_HERE};
static pthread_mutex_t mutex;

static void reach_glibc(int route)
{
    if (route == BY_DLSYM) {
        void *libc = libc_handle();
        sides[GLIBCS] = (struct calls){
            dlsym(libc, "pthread_mutex_lock"),      dlsym(libc, "pthread_mutex_trylock"),
            dlsym(libc, "pthread_mutex_timedlock"), dlsym(libc, "pthread_mutex_unlock"),
            dlsym(libc, "pthread_mutex_destroy"),
        };
    } else {
        void *plugin = dlmopen(LM_ID_NEWLM, built_beside(".libs/plugin.so"), RTLD_NOW);
        TRUE(plugin);
        sides[GLIBCS] = *(const struct calls *)dlsym(plugin, "plugin_calls");
    }
    TRUE(is_in_library(sides[GLIBCS].lock, LIBC_SO));
}

enum {
    THREADS = 6,
    VISITS = 4000
};

static unsigned seeds;
static volatile int visits;

static void *visit_by_either_side(void *unused)
{
    unsigned dice = INCREMENT(seeds);
    for (int i = 0; i < VISITS; i++) {
        dice = dice * 1664525 + 1013904223;
        const struct calls *in = &sides[dice >> 31], *out = &sides[dice >> 30 & 1];
        unsigned how = dice >> 28 & 3;
        int result = how == 0   ? in->trylock(&mutex)
                     : how == 1 ? in->timedlock(&mutex, &LONG_AGO)
                                : EBUSY;
        if (result != 0)
            OK(in->lock(&mutex));
        EXPECT(mutex.__data.__nusers, 1);
        int before = visits;
        if (i % 1000 == 0)
            hold_for_us(1500);
        visits = before + 1;
        OK(out->unlock(&mutex));
    }
    return unused;
}

TEST_EACH(a_contended_mutex_survives_use_through_both_libraries, OWN_KINDS *ROUTES)
{
    reach_glibc(variant % ROUTES);
    init_mutex(&mutex, variant / ROUTES);
    run_threads(THREADS, visit_by_either_side, NULL);
    EXPECT(visits, THREADS * VISITS);
    OK(sides[variant % 2].destroy(&mutex));
}

static void *visit_by(void *bits)
{
    int choice = *(int *)bits;
    OK(sides[choice & 1].lock(&mutex));
    OK(sides[choice >> 1 & 1].unlock(&mutex));
    return NULL;
}

/* Each thread locks through either side and unlocks through either: all 256 ways for four. */
TEST_EACH(each_library_wakes_the_others_sleepers, 2)
{
    reach_glibc(BY_DLSYM);
    init_mutex(&mutex, variant ? ADAPTIVE : NORMAL);
    for (int way = 0; way < 256; way++) {
        struct worker waiters[3];
        int choices[] = {way >> 2, way >> 4, way >> 6};
        OK(sides[way & 1].lock(&mutex));
        for (int i = 0; i < COUNT(waiters); i++)
            start_blocked(&waiters[i], visit_by, &choices[i]);
        EXPECT(sides[way >> 1 & 1].destroy(&mutex), EBUSY);
        OK(sides[way >> 1 & 1].unlock(&mutex));
        for (int i = 0; i < COUNT(waiters); i++)
            worker_join(&waiters[i]);
    }
}

TEST(the_libraries_share_a_recursive_mutexs_depth)
{
    reach_glibc(BY_DLSYM);
    init_mutex(&mutex, RECURSIVE);
    for (int way = 0; way < 16; way++) {
        OK(sides[way & 1].lock(&mutex));
        OK(sides[way >> 1 & 1].lock(&mutex));
        OK(sides[way >> 2 & 1].unlock(&mutex));
        EXPECT(on_another_thread(try_visit_mutex, &mutex), EBUSY);
        OK(sides[way >> 3].unlock(&mutex));
        OK(on_another_thread(try_visit_mutex, &mutex));
    }
}

TEST_EACH(a_deeply_bound_plugin_gets_the_programs_functions, 2)
{
    const char *path = built_beside(".libs/plugin.so");
    void *plugin = variant ? dlmopen(LM_ID_BASE, path, RTLD_NOW | RTLD_DEEPBIND)
                           : dlopen(path, RTLD_NOW | RTLD_DEEPBIND);
    TRUE(plugin);
    const struct calls *calls = dlsym(plugin, "plugin_calls");
    TRUE(calls->lock == sides[OURS].lock && calls->timedlock == sides[OURS].timedlock);

    /* A forwarded kind must still end in glibc. */
    init_mutex(&mutex, SHARED);
    OK(calls->lock(&mutex));
    OK(calls->unlock(&mutex));
}
