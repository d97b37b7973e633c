/* One shaken call: which pause is due, and what the report is to know of it. */
#include "trace/shake.h"

#include "sys/clock.h"

/* The calls after its pause that show what a thread was about to use. */
#define EVENTS_AFTER_PAUSE 4

/* Shared memory lies at different addresses in different processes, but in whole pages. */
#define SMALLEST_PAGE 4096

static uint64_t key_of(const struct object *object)
{
    uintptr_t address = (uintptr_t)object->address;
    if (!address)
        return 0;
    return object->may_be_shared ? hash_step(0, address % SMALLEST_PAGE + 1) : private_key(address);
}

static struct visits *visits_of(const struct shaken_call *call)
{
    return &call->thread->visits[stile__shake_run->sites[call->known.site].id % VISIT_COUNTERS];
}

/* Once in a pause for each thread and site, so that a busy loop does not drown the rest. */
static void log_call(const struct shaken_call *call)
{
    struct shake_run *run = stile__shake_run;
    uint32_t begun = load(&run->pauses_begun, RELAXED);
    if (call->thread->events_owed) {
        call->thread->events_owed--;
    } else {
        if (likely(begun == load(&run->pauses_ended, RELAXED)))
            return;
        uint16_t mark = (uint16_t)(2 * begun);
        uint16_t logged = visits_of(call)->logged;
        bool matters = load(&object_with(call->key)->paused_at, RELAXED) == begun;
        if (logged == mark + 1 || (logged == mark && !matters))
            return;
        visits_of(call)->logged = mark + matters;
    }
    run->events[fetch_add(&run->event_count, 1, RELAXED) % SHAKE_EVENTS] = stile__shake_event(call);
}

const struct shake_pause *stile__shake_due(const struct shaken_call *call, enum shake_step step)
{
    const struct shake_run *run = stile__shake_run;
    if (likely(!call->thread || !call->known.pauses))
        return NULL;
    const struct shake_pause *first = &run->pauses[call->known.pauses - 1];
    for (const struct shake_pause *pause = first;
         pause < run->pauses + run->pause_count && pause->site == first->site; pause++) {
        if (pause->step == step &&
            (pause->thread == ANY_THREAD || pause->thread == call->thread->id) &&
            (pause->visit == EVERY_VISIT || pause->visit == call->visit))
            return stile__shake_budget_is_spent() ? NULL : pause;
    }
    return NULL;
}

/* Threads that take one pause together may mix their effects, which only blurs the report. */
void stile__shake_pause(const struct shaken_call *call, const struct shake_pause *pause)
{
    struct shake_run *run = stile__shake_run;
    struct shake_effect *effect = &run->effects[pause - run->pauses];
    uint32_t count = fetch_add(&effect->count, 1, RELAXED) + 1;
    effect->latest = stile__shake_event(call);
    effect->earlier_object = call->thread->latest_object;
    effect->ended = 0;

    uint32_t begun = fetch_add(&run->pauses_begun, 1, RELAXED) + 1;
    store(&object_with(call->key)->paused_at, begun, RELAXED);
    store(&object_with(effect->earlier_object)->paused_at, begun, RELAXED);
    if (pause->step != STEP_CHOSEN)
        stile__shake_sleep(call->thread, pause->length);
    fetch_add(&run->pauses_ended, 1, RELAXED);
    if (load(&effect->count, RELAXED) == count)
        effect->ended = stile__now();
    call->thread->events_owed = EVENTS_AFTER_PAUSE;
}

static void pause_if_due(const struct shaken_call *call, enum shake_step step)
{
    const struct shake_pause *pause = stile__shake_due(call, step);
    if (unlikely(pause))
        stile__shake_pause(call, pause);
}

static void begin_waiting(const struct shaken_call *call)
{
    struct shaken_thread *self = call->thread;
    const uint32_t *releases = &object_with(call->key)->releases;
    bool is_recorded = call->object.kind != KIND_FUTEX;
    store(&self->sequence, is_recorded ? &stile__self.record->sequence : NULL, RELAXED);
    store(&self->releases, releases, RELAXED);
    store(&self->releases_seen, load(releases, RELAXED), RELAXED);
    store(&self->state, THREAD_WAITS, RELEASE);
}

bool stile__shake_identify(struct shaken_call *call)
{
    struct shaken_thread *self = stile__shaken_thread();
    /* A signal handler's call in the midst of a pause is left alone. */
    if (!self || load(&self->state, RELAXED) == THREAD_PAUSES)
        return false;
    if (call->origin.pc)
        call->stack = stile__stack_of(&call->origin);
    call->known = stile__shake_site(call->stack, call->op, call->object.kind);
    if (!call->known.site)
        return false;
    call->thread = self;
    call->visit = visits_of(call)->count;
    call->key = key_of(&call->object);
    return true;
}

void stile__shake_before(struct shaken_call *call)
{
    if (!stile__shake_identify(call))
        return;
    if (call->visit <= SHAKE_MAX_VISIT)
        visits_of(call)->count = (uint16_t)++call->visit;
    if (call->object.may_be_shared)
        store(&stile__shaken->has_peers, true, RELAXED);

    stile__shake_learn(call);
    pause_if_due(call, STEP_BEFORE);
    /* A lock is of interest when it has been taken, and anything else as it begins. */
    if (call->op != OP_LOCK)
        log_call(call);
    if (call->blocks)
        begin_waiting(call);
}

static void count_release(uint64_t key)
{
    uint32_t *releases = &object_with(key)->releases;
    store(releases, load(releases, RELAXED) + 1, RELAXED);
}

void stile__shake_released(const struct object *object)
{
    count_release(key_of(object));
}

void stile__shake_returned(struct shaken_call *call)
{
    if (!call->thread)
        return;
    store(&call->thread->state, THREAD_RUNS, RELAXED);
    if (call->op == OP_LOCK)
        log_call(call);
    bool releases = (call->op >= OP_UNLOCK && call->op != OP_WAIT) ||
                    call->object.kind == KIND_BARRIER || call->object.kind == KIND_ONCE;
    if (releases)
        count_release(call->key);
}

void stile__shake_after(struct shaken_call *call)
{
    if (!call->thread)
        return;
    stile__shake_returned(call);
    pause_if_due(call, STEP_AFTER);
    if (call->key)
        call->thread->latest_object = call->key;
}
