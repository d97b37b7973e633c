/* The findings for Graphviz: threads and locks for a deadlock, and locks alone for an order. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/json.h"
#include "base/map.h"
#include "render/check.h"
#include "render/phrases.h"
#include "symbols/frames.h"

/* Graphviz reads escapes and entities within quotes. */
static void print_escaped(FILE *out, const char *text)
{
    for (; *text; text++) {
        if (*text == '"' || *text == '\\')
            fputc('\\', out);
        fputc(*text, out);
        if (*text == '&')
            fputs("amp;", out);
    }
}

struct node {
    char id[64];
};

static struct node thread_node(size_t finding, const json_t *thread)
{
    struct node node;
    snprintf(node.id, sizeof node.id, "thread_%zu_%lld", finding, number_at(thread, "tid"));
    return node;
}

static struct node draw_lock(FILE *out, size_t finding, const json_t *use)
{
    const json_t *lock = json_object_get(use, "lock");
    const char *address = text_at(lock, "address");
    struct node node;
    snprintf(node.id, sizeof node.id, "lock_%zu_%" PRIx64, finding,
             hash_text(0, address ? address : text_at(lock, "name")));
    char *name = lock_text(lock);
    fprintf(out, "    %s [shape=box, label=\"", node.id);
    print_escaped(out, name);
    fputs("\"];\n", out);
    free(name);
    return node;
}

static void draw_arrow(FILE *out, struct node from, struct node to, const char *words,
                       const json_t *use)
{
    const json_t *stack = json_object_get(use, "stack");
    const json_t *frame = json_array_get(stack, own_frames(stack).first);
    fprintf(out, "    %s -> %s [label=\" ", from.id, to.id);
    print_escaped(out, words);
    if (frame) {
        char *place = frame_text(frame, true);
        fputs("\\n ", out);
        print_escaped(out, place);
        free(place);
    }
    fputs(" \"];\n", out);
}

static void draw_order(FILE *out, size_t finding, const json_t *thread)
{
    const json_t *taken = json_object_get(thread, "waits");
    struct node from = draw_lock(out, finding, json_array_get(json_object_get(thread, "holds"), 0));
    draw_arrow(out, from, draw_lock(out, finding, taken), text_at(thread, "name"), taken);
}

/* To each thread of the drawing that belongs to a process which `wait` is for. */
static void draw_to_processes(FILE *out, size_t finding, struct node from, const char *words,
                              const json_t *wait, const json_t *threads)
{
    size_t i, j;
    json_t *process, *thread;
    json_array_foreach (json_object_get(wait, "processes"), i, process) {
        json_array_foreach (threads, j, thread) {
            if (number_at(thread, "pid") == number_at(process, "pid"))
                draw_arrow(out, from, thread_node(finding, thread), words, NULL);
        }
    }
}

static void draw_thread(FILE *out, size_t finding, const json_t *thread, const json_t *threads)
{
    const json_t *wait = json_object_get(thread, "waits");
    struct node self = thread_node(finding, thread);
    fprintf(out, "    %s [label=\"", self.id);
    print_escaped(out, text_at(thread, "name"));
    fprintf(out, " (%lld)%s", number_at(thread, "tid"),
            flag_at(thread, "exited") ? "\\nexited" : "");
    if (text_at(wait, "call")) {
        fputs("\\nin ", out);
        print_escaped(out, text_at(wait, "call"));
    }
    fputs("\"];\n", out);

    size_t i;
    json_t *item;
    json_array_foreach (json_object_get(thread, "holds"), i, item)
        draw_arrow(out, draw_lock(out, finding, item), self, "held by", item);
    if (flag_at(wait, "join")) {
        json_array_foreach (json_object_get(wait, "behind"), i, item)
            draw_arrow(out, self, thread_node(finding, item), "joins", wait);
    } else if (flag_at(wait, "child")) {
        draw_to_processes(out, finding, self, "waits for its exit", wait, threads);
    } else if (json_object_get(wait, "lock")) {
        struct node lock = draw_lock(out, finding, wait);
        draw_arrow(out, self, lock, "waits for", wait);
        draw_to_processes(out, finding, lock, "open in", wait, threads);
    }
}

static void draw_cluster(FILE *out, size_t number, const char *title, const json_t *finding)
{
    const json_t *threads = json_object_get(finding, "threads");
    const char *kind = text_at(finding, "kind");
    fprintf(out, "  subgraph cluster_%zu {\n    label=\"%s in ", number, title);
    print_escaped(out, basename(text_at(json_object_get(finding, "process"), "program")));
    fputs("\";\n", out);
    size_t i;
    json_t *thread;
    json_array_foreach (threads, i, thread) {
        if (kind && strcmp(kind, "lock-order") == 0)
            draw_order(out, number, thread);
        else
            draw_thread(out, number, thread, threads);
    }
    fputs("  }\n", out);
}

void write_dot(FILE *out, const json_t *report)
{
    size_t i, count = 0;
    json_t *finding;
    fputs("digraph findings {\n"
          "  graph [fontname=\"sans-serif\"];\n"
          "  node [fontname=\"sans-serif\"];\n"
          "  edge [fontname=\"sans-serif\", fontsize=10];\n",
          out);
    json_array_foreach (json_object_get(report, "findings"), i, finding)
        draw_cluster(out, count++, finding_title(finding), finding);
    json_array_foreach (json_object_get(report, "stalls"), i, finding)
        draw_cluster(out, count++, finding_title(finding), finding);
    if (count == 0 && json_object_get(report, "threads"))
        draw_cluster(out, 0, "waits", report);
    fputs("}\n", out);
}
