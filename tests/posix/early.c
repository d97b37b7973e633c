/*
 * Locks before any library's constructor has run, and inside malloc. The argument is the kind of
 * mutex, by its number in kinds.h, that guards this program's allocator.
 */
#include <stdlib.h>

#include "posix/expect.h"
#include "posix/tour.h"

void *libc_malloc(size_t size) __asm__("__libc_malloc");
void *libc_calloc(size_t count, size_t size) __asm__("__libc_calloc");
void *libc_realloc(void *block, size_t size) __asm__("__libc_realloc");

static pthread_mutex_t heap_lock;
static int heap_kind;
static _Thread_local bool may_not_allocate;

static void set_up_heap(void)
{
    init_mutex(&heap_lock, heap_kind);
}

/* As in jemalloc, a lock that allocated would come straight back here. */
static void visit_heap(void)
{
    static pthread_once_t ready = PTHREAD_ONCE_INIT;
    bool lock_allocated = may_not_allocate;
    may_not_allocate = false;
    TRUE(!lock_allocated);
    may_not_allocate = true;
    OK(pthread_once(&ready, set_up_heap));
    OK(visit_mutex(&heap_lock));
    may_not_allocate = false;
}

void *malloc(size_t size)
{
    visit_heap();
    return libc_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    visit_heap();
    return libc_calloc(count, size);
}

void *realloc(void *block, size_t size)
{
    visit_heap();
    return libc_realloc(block, size);
}

static struct tour tour;

static void *tour_without_allocating(void *unused)
{
    may_not_allocate = true;
    tour_together(&tour);
    may_not_allocate = false;
    return unused;
}

static void take_tour(void)
{
    pthread_t threads[TOURISTS];
    may_not_allocate = true;
    tour_init(&tour, false);
    tour_alone(&tour);
    may_not_allocate = false;
    for (int i = 0; i < TOURISTS; i++)
        OK(pthread_create(&threads[i], NULL, tour_without_allocating, NULL));
    for (int i = 0; i < TOURISTS; i++)
        OK(pthread_join(threads[i], NULL));
}

/* These stay in use while the constructors run. */
static struct monitor monitor;
static pthread_mutex_t held;
static pthread_t waiter;

static void before_constructors(int argc, char **argv)
{
    EXPECT(argc, 2);
    heap_kind = (int)strtol(argv[1], NULL, 10);
    visit_heap();
    take_tour();
    init_mutex(&held, ERRORCHECK);
    OK(pthread_mutex_lock(&held));
    OK(pthread_create(&waiter, NULL, take_ticket, &monitor));
    lock_after_arrivals(&monitor, 1);
    OK(pthread_mutex_unlock(&monitor.mutex));
}

__attribute__((section(".preinit_array"),
               used)) static void (*const hook)(int, char **) = before_constructors;

int main(void)
{
    OK(pthread_mutex_unlock(&held));
    give_tickets(&monitor, 1);
    OK(pthread_join(waiter, NULL));
    take_tour();
    return 0;
}
