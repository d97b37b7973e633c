/* Orders that are safe under an outer GMutex or on a new object, and twins that are not. */
#include <dlfcn.h>
#include <string.h>

#include "diagnose/scene.h"

struct item {
    long contents[4];
    pthread_mutex_t lock;
};

static struct item *item;

static void make_item(void)
{
    item = calloc(1, sizeof *item);
    require(item);
}

static void add_while_locked(void)
{
    nest(&item->lock, &apple);
}

static void visit(void)
{
    nest(&apple, &item->lock);
}

SCENE(locked_before_it_is_published)
{
    for (int i = 0; i < 3; i++) {
        make_item();
        add_while_locked();
        visit();
    }
}

SCENE(aligned_and_locked_before_it_is_published)
{
    for (int i = 0; i < 2; i++) {
        void *block = i ? aligned_alloc(128, 128) : NULL;
        require(block || posix_memalign(&block, 128, 128) == 0);
        item = memset(block, 0, 128);
        add_while_locked();
        visit();
    }
}

SCENE(initialised_and_locked_before_it_is_published)
{
    struct item on_stack;
    item = &on_stack;
    pthread_mutex_init(&item->lock, NULL);
    add_while_locked();
    start_and_join("visitor", visit);
    item = NULL;
}

SCENE(first_locked_after_it_is_published)
{
    make_item();
    take_apple();
    release_apple();
    add_while_locked();
    visit();
}

SCENE(first_locked_by_another_thread)
{
    make_item();
    start_and_join("stranger", add_while_locked);
    visit();
}

static void visit_later(void)
{
    meet(2);
    visit();
}

SCENE(first_locked_after_a_thread_is_given_it)
{
    make_item();
    struct worker *visitor = start("visitor", visit_later);
    add_while_locked();
    meet(2);
    worker_join(visitor);
}

SCENE(locked_again_after_it_is_published)
{
    make_item();
    add_while_locked();
    add_while_locked();
    visit();
}

static void (*g_lock)(void *), (*g_unlock)(void *);
static void *g_outer, *g_other; /* a GMutex is one pointer's worth of zeros */

static void find_gmutex(void)
{
    g_lock = (void (*)(void *))dlsym(RTLD_DEFAULT, "g_mutex_lock");
    g_unlock = (void (*)(void *))dlsym(RTLD_DEFAULT, "g_mutex_unlock");
    require(g_lock && g_unlock);
}

/* Local, as a plug-in's is, so that the tracer has to look for it. */
static void load_glib(void)
{
    if (!dlopen("libglib-2.0.so.0", RTLD_NOW | RTLD_LOCAL))
        exit(77);
    find_gmutex();
}

static bool contender_has_run;

static void contend_for_gmutex(void)
{
    g_lock(&g_outer);
    contender_has_run = true;
    g_unlock(&g_outer);
}

SCENE(gmutex_without_glib)
{
    find_gmutex();
    g_lock(&g_outer);
    struct worker *contender = start("contender", contend_for_gmutex);
    worker_await_sleep(contender);
    require(!contender_has_run);
    g_unlock(&g_outer);
    worker_join(contender);
}

static void both_orders_under(void *one, void *other)
{
    load_glib();
    g_lock(one);
    nest(&apple, &banana);
    g_unlock(one);
    g_lock(other);
    nest(&banana, &apple);
    g_unlock(other);
}

SCENE(common_outer_gmutex)
{
    both_orders_under(&g_outer, &g_outer);
}

SCENE(different_outer_gmutexes)
{
    both_orders_under(&g_outer, &g_other);
}

static void apple_then_gmutex(void)
{
    take_apple();
    meet(2);
    g_lock(&g_outer);
    abort();
}

SCENE(gmutex_and_mutex)
{
    load_glib();
    g_lock(&g_outer);
    start("bob", apple_then_gmutex);
    meet(2);
    take_apple();
}
