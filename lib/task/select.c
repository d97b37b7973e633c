/*
 * A select tries its cases in random order, and each try is an ordinary send or receive, so exactly
 * one happens. If none is ready it watches, for each case, the cursor that would have to move: it
 * joins that cursor's queue, which sets WATCHED, looks at the cases once more, and sleeps.
 *
 * No wake-up is lost:
 *
 * - A move either comes before the last look, which sees it, or finds WATCHED and calls
 *   stile__select_wake. A close does that until the queues are empty.
 * - A waker chooses a selector by swapping its state from WAITING, and the selector gives up by the
 *   same swap. A waker that loses goes on to the next in the queue.
 * - A selector tries first the case that it was chosen for. So it takes that item or slot, or finds
 *   that another thread has, and never uses up one channel's wake on another channel.
 *
 * A waker touches a selector only under a queue's guard, and the selector takes each guard before
 * it goes on. It has left every queue before it tries a case, so the move is its last touch of any
 * channel. For the waker's use of the channel, see `notifiers` in channel.h.
 */
#include "sync/guard.h"
#include "sync/native.h"
#include "sys/errors.h"
#include "sys/splitmix.h"
#include "task/channel.h"

/* A selector's state is one of these, or the index of the case that it was chosen for. */
enum {
    WAITING = STILE_SELECT_MAX,
    GAVE_UP,
};

struct selector {
    uint32_t state;
    void *object; /* what an observer was told that it waits for */
};

/* One case of a selector, on its stack. */
struct watcher {
    waiter_t link;
    struct selector *selector;
    uint32_t index;
};

static enum side side_of(const stile_select_case_t *it)
{
    return it->send ? SENDER : RECEIVER;
}

static struct end *watched_end(const stile_select_case_t *it)
{
    return &it->channel->ends[!side_of(it)];
}

static void watch(struct end *end, struct watcher *watcher)
{
    if (watcher->link.priority)
        store(&end->realtime, true, RELAXED);
    stile__guard_lock(&end->guard);
    if (!end->watchers)
        fetch_or(&end->cursor, WATCHED, SEQ_CST);
    waiters_add(&end->watchers, &watcher->link);
    guard_unlock(&end->guard);
}

static void dequeue(struct end *end, waiter_t *link)
{
    waiters_remove(&end->watchers, link);
    if (!end->watchers)
        fetch_and(&end->cursor, ~WATCHED, SEQ_CST);
}

static void unwatch(struct end *end, struct watcher *watcher)
{
    stile__guard_lock(&end->guard);
    if (watcher->link.next)
        dequeue(end, &watcher->link);
    guard_unlock(&end->guard);
}

enum woken stile__select_wake(struct end *end)
{
    enum woken woken = WOKE_NOBODY;
    uint32_t *state = NULL;
    stile__guard_lock(&end->guard);
    while (!woken && end->watchers) {
        struct watcher *first = (struct watcher *)end->watchers;
        dequeue(end, &first->link);
        state = &first->selector->state;
        if (cas_from(state, WAITING, first->index, RELAXED)) {
            woken = first->link.priority ? WOKE_REALTIME : WOKE_ORDINARY;
            OBSERVE_WAKE(OBSERVE_SIGNAL, first->selector->object, NULL);
        }
    }
    guard_unlock(&end->guard);
    if (woken)
        stile__futex_wake(state, 1, ANY_CLASS);
    return woken;
}

static bool any_is_ready(const stile_select_case_t *cases, size_t count)
{
    for (const stile_select_case_t *it = cases; it < cases + count; it++)
        if (it->channel && is_ready(it->channel, side_of(it)))
            return true;
    return false;
}

/* The policy and any observer know a select by its first channel. */
static stile_channel_t *first_channel(const stile_select_case_t *cases, size_t count)
{
    for (const stile_select_case_t *it = cases; it < cases + count; it++)
        if (it->channel)
            return it->channel;
    return NULL;
}

/* Not inlined, because the model checker takes a variable-length array for part of no frame. */
static NOINLINE int sleep_watching(const stile_select_case_t *cases, struct watcher *watchers,
                                   size_t count, size_t *first, struct deadline deadline)
{
    struct selector self = {WAITING, first_channel(cases, count)};
    int priority = stile__priority(stile__now());
    for (uint32_t i = 0; i < count; i++) {
        watchers[i] = (struct watcher){.link.priority = priority, .selector = &self, .index = i};
        if (cases[i].channel)
            watch(watched_end(&cases[i]), &watchers[i]);
    }

    int error = 0;
    if (!any_is_ready(cases, count))
        while (!error && load(&self.state, RELAXED) == WAITING)
            error = deadline_error(
                stile__futex_wait_on(self.object, &self.state, WAITING, ANY_CLASS, deadline));
    uint32_t index = WAITING;
    bool gave_up = cas(&self.state, &index, GAVE_UP, RELAXED, RELAXED);

    for (size_t i = 0; i < count; i++)
        if (cases[i].channel)
            unwatch(watched_end(&cases[i]), &watchers[i]);
    if (gave_up)
        return error;
    /* It was woken in place of a thread that sleeps on the cursor, so it answers for those. */
    if (priority && load(&watched_end(&cases[index])->sleepers, SEQ_CST))
        stile__channel_relay(cases[index].channel, side_of(&cases[index]));
    *first = index;
    return 0;
}

int stile__select_sleep(const stile_select_case_t *cases, size_t count, size_t *first,
                        struct deadline deadline)
{
    struct watcher watchers[count + 1]; /* never of length 0 */
    return sleep_watching(cases, watchers, count, first, deadline);
}

static bool try_case(stile_select_case_t *cases, size_t index, size_t *chosen)
{
    stile_select_case_t *it = &cases[index];
    int error = it->channel ? stile__channel_try(it->channel, side_of(it), &it->item) : ETIMEDOUT;
    if (error == ETIMEDOUT)
        return false;
    it->closed = error == EPIPE;
    *chosen = index;
    return true;
}

/* A shuffle that stops at the first ready case, so that each of those is as likely as another. */
static bool try_in_random_order(stile_select_case_t *cases, size_t count, size_t *chosen)
{
    uint16_t untried[STILE_SELECT_MAX];
    for (size_t i = 0; i < count; i++)
        untried[i] = (uint16_t)i;
    for (size_t left = count; left > 0; left--) {
        size_t pick = (random_bits() >> 32) * left >> 32;
        if (try_case(cases, untried[pick], chosen))
            return true;
        untried[pick] = untried[left - 1];
    }
    return false;
}

/* An observer hears of a select that need not wait too, so that stile shake can pause at it. */
PART bool try_select(stile_select_case_t *cases, size_t count, size_t *chosen)
{
    void *object = unlikely(stile_observed_) ? first_channel(cases, count) : NULL;
    if (!object)
        return try_in_random_order(cases, count, chosen);
    return !ON_EVENT(CHANNEL_SLEEP, TRY, object,
                     busy_unless(try_in_random_order(cases, count, chosen)));
}

static bool may_spin(const stile_select_case_t *cases, size_t count)
{
    for (const stile_select_case_t *it = cases; it < cases + count; it++)
        if (it->channel && is_left_to_realtime(watched_end(it)))
            return false;
    return true;
}

PART int select_until(stile_select_case_t *cases, size_t count, size_t *chosen,
                      struct deadline deadline)
{
    if (count > STILE_SELECT_MAX || !chosen)
        return EINVAL;
    if (try_select(cases, count, chosen))
        return 0;
    void *object = first_channel(cases, count);
    if (!object && !deadline.at)
        return EDEADLK;
    if (!object)
        return stile__select_sleep(cases, 0, chosen, deadline);

    struct wait wait = wait_begin(WAIT_FOR_EVENT, object, deadline);
    bool spins = may_spin(cases, count);
    int error = 0;
    do {
        if (spins && stile__wait_spin(&wait))
            continue;
        size_t first = count;
        error = OBSERVED(OBSERVE_CHANNEL_SLEEP, OBSERVED_PATIENCE(deadline), object, NULL,
                         stile__select_sleep(cases, count, &first, deadline));
        if (error || (first < count && try_case(cases, first, chosen)))
            break;
    } while (!try_in_random_order(cases, count, chosen));
    stile__wait_end(&wait);
    return error;
}

int stile_select(stile_select_case_t *cases, size_t count, size_t *chosen)
{
    return select_until(cases, count, chosen, NO_DEADLINE);
}

bool stile_try_select(stile_select_case_t *cases, size_t count, size_t *chosen)
{
    return count <= STILE_SELECT_MAX && chosen && try_select(cases, count, chosen);
}

int stile_select_until(stile_select_case_t *cases, size_t count, size_t *chosen,
                       const struct timespec *deadline)
{
    return select_until(cases, count, chosen, monotonic_deadline(deadline));
}
