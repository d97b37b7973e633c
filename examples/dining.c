/*
 * Dijkstra's dining philosophers, with lawyers. They sit round a table with one chopstick between
 * each pair, and need both of theirs to eat.
 */
#include <err.h>
#include <errno.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <stile/banker.h>
#include <stile/barrier.h>
#include <stile/deadline.h>
#include <stile/lock_all.h>
#include <stile/thread.h>
#include <string.h>

#include "example.h"

#define SEATS_MAX 64

static const char about[] =
    "Lawyers share chopsticks round a table. With no --way, runs the three cures for deadlock.\n"
    "To have the deadlock explained: stile check -- dining --way naive";

static const char *chosen_way;
static size_t seats = 5;
static size_t meals = 1000;
static size_t patience = 3;

static const struct setting settings[] = {
    {"way", "NAME", "naive, ordered, at-once or banker", .text = &chosen_way},
    {"lawyers", "N", "seats at the table", .number = &seats, .least = 2, .most = SEATS_MAX},
    {"meals", "N", "meals for each lawyer", .number = &meals, .least = 1, .most = 100000000},
    {"patience", "N", "seconds to watch the naive way hang", .number = &patience, .most = 86400},
};

static stile_mutex_t chopsticks[SEATS_MAX];
static size_t uses[SEATS_MAX]; /* of each chopstick; for the lawyer who holds it */
static stile_barrier_t table;
static stile_banker_t *banker;

struct lawyer {
    stile_thread_t *thread;
    size_t left, right;
    stile_banker_client_t *credit;
    void (*dine)(const struct lawyer *lawyer);
};

/* If a neighbour held either chopstick too, the yield would let one of the counts be lost. */
static void eat(const struct lawyer *lawyer)
{
    size_t left_uses = uses[lawyer->left], right_uses = uses[lawyer->right];
    sched_yield();
    uses[lawyer->left] = left_uses + 1;
    uses[lawyer->right] = right_uses + 1;
}

/* Left, then right. The barrier arranges what chance would in the end: all hold their left. */
static void dine_naively(const struct lawyer *lawyer)
{
    STILE_MUTEX_GUARD(&chopsticks[lawyer->left]);
    stile_barrier_wait(&table);
    STILE_MUTEX_GUARD(&chopsticks[lawyer->right]);
    eat(lawyer);
}

/* No circular wait: everyone waits only for a higher number than the one that they hold. */
static void dine_in_order(const struct lawyer *lawyer)
{
    bool left_first = lawyer->left < lawyer->right;
    STILE_MUTEX_GUARD(&chopsticks[left_first ? lawyer->left : lawyer->right]);
    sched_yield();
    STILE_MUTEX_GUARD(&chopsticks[left_first ? lawyer->right : lawyer->left]);
    eat(lawyer);
}

/* No holding while waiting: take both or neither. */
static void dine_at_once(const struct lawyer *lawyer)
{
    stile_mutex_t *const pair[] = {&chopsticks[lawyer->left], &chopsticks[lawyer->right]};
    stile_mutex_lock_all(pair, LENGTH(pair));
    eat(lawyer);
    stile_mutex_unlock_all(pair, LENGTH(pair));
}

static void borrow(const struct lawyer *lawyer, size_t chopstick)
{
    size_t amounts[SEATS_MAX] = {0};
    amounts[chopstick] = 1;
    must(stile_banker_request(lawyer->credit, amounts), "borrow a chopstick");
}

/* Left, then right, as before. But the banker lends no chopstick that would leave all stuck. */
static void dine_on_credit(const struct lawyer *lawyer)
{
    borrow(lawyer, lawyer->left);
    sched_yield();
    borrow(lawyer, lawyer->right);
    eat(lawyer);

    size_t pair[SEATS_MAX] = {0};
    pair[lawyer->left] = pair[lawyer->right] = 1;
    must(stile_banker_release(lawyer->credit, pair), "return the chopsticks");
}

static const struct way {
    const char *name;
    void (*dine)(const struct lawyer *lawyer);
    bool deadlocks;
} ways[] = {
    {"naive", dine_naively, true},
    {"ordered", dine_in_order, false},
    {"at-once", dine_at_once, false},
    {"banker", dine_on_credit, false},
};

static void *attend(void *arg)
{
    const struct lawyer *lawyer = arg;
    stile_barrier_wait(&table);
    for (size_t meal = 0; meal < meals; meal++)
        lawyer->dine(lawyer);
    return NULL;
}

static void seat(struct lawyer *lawyer, size_t place, const struct way *way)
{
    *lawyer = (struct lawyer){.left = place, .right = (place + 1) % seats, .dine = way->dine};
    size_t claim[SEATS_MAX] = {0};
    claim[lawyer->left] = claim[lawyer->right] = 1;
    must(stile_banker_join(banker, &lawyer->credit, claim), "join the banker");

    char name[STILE_THREAD_NAME_MAX + 1];
    snprintf(name, sizeof name, "lawyer-%hhu", (unsigned char)place);
    const stile_thread_options_t options = {.name = name};
    must(stile_thread_start(&lawyer->thread, &options, attend, lawyer), "start a thread");
}

static void see_out(struct lawyer *lawyer, const struct way *way)
{
    struct timespec deadline = stile_deadline_after((int64_t)patience * STILE_SECOND);
    int error = way->deadlocks ? stile_thread_join_until(lawyer->thread, NULL, &deadline)
                               : stile_thread_join(lawyer->thread, NULL);
    if (error == ETIMEDOUT)
        errx(EXIT_FAILURE, "deadlock: nobody has eaten for %zu s. 'stile check' says why.",
             patience);
    must(error, "join a thread");
    stile_banker_leave(lawyer->credit);
}

static void hold_dinner(const struct way *way)
{
    static struct lawyer lawyers[SEATS_MAX];
    memset(uses, 0, sizeof uses);
    double began = now();
    for (size_t i = 0; i < seats; i++)
        seat(&lawyers[i], i, way);
    for (size_t i = 0; i < seats; i++)
        see_out(&lawyers[i], way);

    for (size_t i = 0; i < seats; i++)
        if (uses[i] != 2 * meals)
            errx(EXIT_FAILURE, "%s: two lawyers held chopstick %zu at once", way->name, i);
    printf("%-8s %zu lawyers ate %zu meals each in %.3f s\n", way->name, seats, meals,
           now() - began);
}

int main(int argc, char **argv)
{
    parse_arguments(argc, argv, about, settings, LENGTH(settings));
    must(stile_barrier_init(&table, (unsigned)seats), "make a barrier");
    size_t one_of_each[SEATS_MAX];
    for (size_t i = 0; i < seats; i++)
        one_of_each[i] = 1;
    must(stile_banker_create(&banker, one_of_each, seats), "make a banker");

    bool dined = false;
    for (const struct way *way = ways; way < ways + LENGTH(ways); way++) {
        if (chosen_way ? strcmp(chosen_way, way->name) == 0 : !way->deadlocks) {
            hold_dinner(way);
            dined = true;
        }
    }
    stile_banker_destroy(banker);
    if (!dined)
        refuse_arguments("--way takes naive, ordered, at-once or banker, not '%s'", chosen_way);
    return EXIT_SUCCESS;
}
