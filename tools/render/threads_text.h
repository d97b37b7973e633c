/* Threads, with what they hold and wait for, in plain sentences. */
#ifndef STILE_TOOLS_RENDER_THREADS_TEXT_H
#define STILE_TOOLS_RENDER_THREADS_TEXT_H

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

struct page {
    FILE *out;
    long long pid;   /* of the process that the page is about; any other is named */
    bool past;       /* the threads did this, rather than are doing it */
    bool timed;      /* say for how long each has waited */
    bool brief;      /* a few frames are enough, as for bystanders and a long cycle */
    json_t *unnamed; /* the locks without a symbol, which go by their place in this array */
};

/* Says what the numbered locks are, and frees the list of them. */
void end_page(struct page *page);

/* "alice" (4121) */
void print_thread_name(struct page *page, const json_t *thread);

/* What it does, as in "waits for mutex savings, held by ...". */
void print_activity(struct page *page, const json_t *thread);

void print_stack(struct page *page, const json_t *stack);

/* A paragraph for each, or for several that are alike. */
void print_threads(struct page *page, const json_t *threads);

#endif
