#include "posix/hot_lock.h"

#include "sys/atomic.h"

#define DELAY (6 * MICROSECONDS) /* below a sleep and a wake-up */

/* Time for a few cache misses, and none for work. */
#define AT_ONCE MICROSECONDS

/* A holder that has to wait this soon into the delay has made no use of it. */
#define TOO_SOON (2 * MICROSECONDS)

/* In waits. */
enum {
    RECENT = 16,   /* for how long a signal or a lost race counts */
    COOL_OFF = 64, /* without delays, after one that was of no use */
};

__thread bool stile__has_signalled;

static __thread struct {
    const void *cond; /* this and the next: of the last wait */
    int64_t woken_at;
    int64_t delayed_at; /* 0 once that delay has been judged */
    uint8_t after_signal, after_lost_race, cool_off;
} learned;

/*
 * When the latest delay of any thread began, and the latest one during which another wait began too
 * soon. Without delays this line is only read. An error either way costs only speed.
 */
static struct {
    _Alignas(CACHE_LINE) int64_t began;
    int64_t wasted;
} latest;

static bool count_down(uint8_t *count)
{
    return *count > 0 && (*count)--;
}

int64_t stile__hot_lock_delay(const void *cond, bool alone, int64_t now)
{
    int64_t began = load(&latest.began, RELAXED);
    if (now - began < TOO_SOON)
        store(&latest.wasted, began, RELAXED);

    bool is_parked = alone && cond == learned.cond && !stile__has_signalled;
    if (stile__has_signalled)
        learned.after_signal = RECENT;
    else if (count_down(&learned.after_signal) && is_parked && now - learned.woken_at < AT_ONCE)
        learned.after_lost_race = RECENT;
    stile__has_signalled = false;
    learned.cond = cond;

    if (!count_down(&learned.after_lost_race) || count_down(&learned.cool_off) || !is_parked)
        return 0;
    learned.delayed_at = now;
    store(&latest.began, now, RELAXED);
    return DELAY;
}

void stile__hot_lock_note(int64_t woken_at)
{
    learned.woken_at = woken_at;
    if (learned.delayed_at && load(&latest.wasted, RELAXED) == learned.delayed_at)
        learned.cool_off = COOL_OFF;
    learned.delayed_at = 0;
}
