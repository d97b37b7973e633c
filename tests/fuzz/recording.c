/*
 * The trace reader, and every analysis and report that follows it.
 *
 * Random bytes would seldom get past the header. So the input is a list of scribbles, as a traced
 * program might make them, on a small recording that has something for each analysis to find. A
 * scribble is a `struct scribble`, then its bytes.
 */
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>

#include "analyze/contention.h"
#include "analyze/deadlock.h"
#include "analyze/explain.h"
#include "analyze/orders.h"
#include "analyze/report.h"
#include "base/map.h"
#include "base/memory.h"
#include "fuzz/report.h"
#include "observe/recognise.h"
#include "render/check.h"
#include "render/phrases.h"
#include "render/profile.h"

#define SECOND INT64_C(1000000000)
#define NOW    (100 * SECOND)

enum {
    ROOM = 8,    /* records in a table */
    MOMENTS = 4, /* before the recording is opened, and before each poll of it */
    RING = 4 * ROOM,
    CYCLE = 3, /* threads, and locks */
};

struct memory {
    struct trace_header header;
    struct trace_module modules[3];
    struct trace_frame frames[ROOM];
    struct trace_thread threads[ROOM];
    struct trace_lock locks[ROOM];
    struct trace_event events[RING];
    struct trace_stats stats[ROOM];
    struct trace_site sites[ROOM];
    struct trace_span spans[ROOM];
};

#define TABLE(field, used)                                                                         \
    {                                                                                              \
        offsetof(struct memory, field), sizeof((struct memory *)0)->field / RECORD(field), used    \
    }
#define RECORD(field) sizeof((struct memory *)0)->field[0]

static const struct trace_header sound_header = {
    .magic = TRACE_MAGIC,
    .version = TRACE_VERSION,
    .tables = {TABLE(modules, 2), TABLE(frames, ROOM), TABLE(threads, ROOM), TABLE(locks, ROOM),
               TABLE(events, 0), TABLE(stats, ROOM), TABLE(sites, ROOM), TABLE(spans, ROOM)},
    .started = SECOND,
};

static const size_t record_sizes[TABLE_COUNT] = {
    RECORD(modules), RECORD(frames), RECORD(threads), RECORD(locks),
    RECORD(events),  RECORD(stats),  RECORD(sites),   RECORD(spans),
};

struct scribble {
    uint8_t moment;
    uint8_t table; /* one past the last is the header */
    uint8_t record;
    uint8_t offset; /* within the record, whose later bytes only repeat the pattern */
    uint8_t length;
};

static void scribble_on(struct memory *memory, unsigned moment, const uint8_t *data, size_t size)
{
    for (struct scribble next; size >= sizeof next;) {
        memcpy(&next, data, sizeof next);
        data += sizeof next;
        size -= sizeof next;
        size_t length = next.length % 32U < size ? next.length % 32U : size;
        unsigned id = next.table % (TABLE_COUNT + 1U);
        size_t at = next.offset;
        if (id < TABLE_COUNT)
            at += sound_header.tables[id].offset +
                  next.record % sound_header.tables[id].capacity * record_sizes[id];
        if (next.moment % MOMENTS == moment && at + length <= sizeof *memory)
            memcpy((char *)memory + at, data, length);
        data += length;
        size -= length;
    }
}

extern const char load_address[] __asm__("__executable_start");

/* The traced program is this one, so that addresses have names. */
static void describe_program(struct memory *memory)
{
    memory->header = sound_header;
    memory->modules[1] = (struct trace_module){.start = (uintptr_t)load_address,
                                               .end = (uintptr_t)record_sizes,
                                               .bias = (uintptr_t)load_address,
                                               .path = "/proc/self/exe"};
    for (uint32_t i = 1; i < ROOM; i++) {
        memory->frames[i] = (struct trace_frame){
            .pc = (uintptr_t)scribble_on + 16 * (uintptr_t)i, .callee = i / 2, .module = 1};
    }
}

static void add_event(struct memory *memory, enum trace_event_type type, uint32_t lock)
{
    memory->events[memory->header.event_head++] =
        (struct trace_event){.type = (uint8_t)type,
                             .stack = lock,
                             .lock = lock,
                             .identity = memory->locks[lock].identity};
}

/* Thread n holds lock n and waits for the next, in a circle. The other locks are of every kind. */
static void describe_deadlock(struct memory *memory)
{
    for (uint32_t i = 1; i < ROOM; i++) {
        struct trace_identity identity = {.address = (uintptr_t)&sound_header + 8 * (uintptr_t)i,
                                          .first_stack = i,
                                          .module = i % 2,
                                          .kind = (uint8_t)((i - 1) % KIND_COUNT)};
        memory->locks[i] = (struct trace_lock){
            .identity = identity, .writes = 100, .owner = i, .delay = 1, .since = SECOND};
        memory->locks[i].stats = (uint16_t)i;
        memory->stats[i] = (struct trace_stats){
            .identity = identity, .members = 1, .waited = SECOND, .worst = SECOND, .waits = {1, 2}};
        memory->sites[i] = (struct trace_site){.key = {.stack = i,
                                                       .stats = (uint16_t)(1 + i / 2),
                                                       .role = (uint16_t)(i % ROLE_COUNT),
                                                       .thread = "worker"},
                                               .count = 3,
                                               .delay = SECOND};
        memory->spans[i] = (struct trace_span){.begin = i * SECOND,
                                               .end = (i + 3) * SECOND,
                                               .woken_at = (i + 2) * SECOND,
                                               .actor = {i % 2, i, "worker"},
                                               .waker = {2, i, "waker"},
                                               .stats = (uint16_t)i,
                                               .role = i % 3 == 0};
    }
    for (uint32_t i = 1; i <= CYCLE; i++) {
        memory->threads[i] =
            (struct trace_thread){.tid = i,
                                  .sequence = 1,
                                  .handle = i,
                                  .name = "worker",
                                  .wait = {.lock = i % CYCLE + 1, .stack = i + 1, .since = SECOND},
                                  .hold_count = 1,
                                  .holds = {{.lock = i, .stack = i}}};
        memory->events[memory->header.event_head++] =
            (struct trace_event){.type = EVENT_THREAD, .tid = i, .name = "worker"};
        add_event(memory, EVENT_HELD, i);
        add_event(memory, EVENT_TAKEN, i % CYCLE + 1);
    }
}

static struct image *the_image(void *image, pid_t pid)
{
    (void)pid;
    return image;
}

/* Stands in for the kernel: the threads of the circle have long been blocked, and there are no
 * others. */
static void poll_image(struct detector *detector, struct image *image, json_t *findings)
{
    struct snapshot *snapshot = &detector->snapshot;
    *snapshot = (struct snapshot){.find_image = the_image, .context = image};
    struct wait_process *process =
        snapshot_add_process(snapshot, (struct process_status){.pid = image->pid}, space_new());
    process->program = format_text("program");
    process->own = process->whole = true;
    for (uint32_t tid = 1; tid <= CYCLE; tid++) {
        struct wait_thread *thread = snapshot_add_thread(
            snapshot, process, (struct task){.tid = tid, .own_tid = tid, .state = 'S'});
        thread->call.number = SYS_futex;
        thread->settled = thread->waited = NOW;
    }
    find_records(snapshot, process);
    recognise_recorded_waits(snapshot, process);
    detector->graph = wait_graph_of(snapshot);

    json_t *found = detector_new_deadlocks(detector);
    json_array_extend(findings, found);
    json_decref(found);
    json_t *explanation = explain(snapshot, &detector->graph);
    check_report(write_timed_explanation, explanation);
    json_decref(explanation);
    wait_graph_free(&detector->graph);
    snapshot_free(snapshot);
}

static void check_reports(json_t *report)
{
    size_t i;
    json_t *finding;
    json_array_foreach (json_object_get(report, "findings"), i, finding)
        check_report(write_finding, finding);
    check_report(write_dot, report);
    check_report(write_table, report);
    check_report(write_folded, report);
    check_report(write_html, report);
    check_report(write_trace, report);
    check_report(print_notes, report);
}

static void analyse(struct image *image, struct memory *memory, const uint8_t *data, size_t size)
{
    json_t *findings = json_array();
    struct orders orders = {0};
    struct detector detector = {0};
    for (unsigned moment = 1; moment < MOMENTS; moment++) {
        scribble_on(memory, moment, data, size);
        orders_receive(&orders, &image->recording);
        poll_image(&detector, image, findings);
    }
    struct map reported_code = {0};
    orders_find_cycles(&orders, image, &reported_code, findings);
    orders_prune(&orders, &image->recording);
    orders_find_cycles(&orders, image, &reported_code, findings);

    json_t *report = json_pack("{s[s] sI s[] so}", "command", "program", "duration_ns",
                               (json_int_t)NOW, "notes", "findings", findings);
    struct contention contention = {.started = SECOND, .spans.wanted = true};
    contention_add(&contention, image, NOW);
    contention_report(&contention, report);
    note_omissions(json_object_get(report, "notes"), image);
    check_reports(report);

    /* Undamaged, it has a deadlock, a lock-order cycle and a profile: the fuzzer starts deep. */
    assert(size > 0 || (json_array_size(findings) == 2 && !image->recording.damaged &&
                        json_array_size(json_object_get(report, "locks")) > 0));
    json_decref(report);
    map_clear(&reported_code);
    detector_free(&detector);
    orders_free(&orders);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static struct memory memory;
    memset(&memory, 0, sizeof memory);
    describe_program(&memory);
    describe_deadlock(&memory);
    scribble_on(&memory, 0, data, size);

    struct image image = {.pid = 1};
    bool opened = recording_open(&image.recording, &memory, sizeof memory);
    assert(opened || size > 0);
    if (opened)
        analyse(&image, &memory, data, size);
    image_close(&image);
    return 0;
}
