#include "analyze/shake_plan.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "analyze/shake_search.h"
#include "base/json.h"
#include "base/message.h"

#define PLAN_FORMAT  "stile-shake-plan"
#define PLAN_VERSION 1

#define HASH_DIGITS 16

const char *const step_names[STEP_COUNT] = {"before", "after", "spurious", "chosen"};

static json_t *json_hash(uint64_t hash)
{
    return json_sprintf("%016" PRIx64, hash);
}

/* NULL if it cannot be read. */
static json_t *hash_file(const char *path)
{
    struct stat status;
    FILE *file = stat(path, &status) == 0 && S_ISREG(status.st_mode) ? fopen(path, "re") : NULL;
    if (!file)
        return NULL;
    uint64_t hash = 0, words[1 << 13];
    size_t size;
    do {
        memset(words, 0, sizeof words);
        size = fread(words, 1, sizeof words, file);
        for (size_t i = 0; i * sizeof *words < size; i++)
            hash = hash_step(hash, words[i]);
        hash = hash_step(hash, size);
    } while (size == sizeof words);
    fclose(file);
    return json_hash(hash);
}

static void add_binary(json_t *binaries, struct map *added, const char *path, bool is_program)
{
    if (path && map_add(added, hash_text(0, path)))
        json_array_append_new(binaries, json_pack("{so so sb}", "path", json_text(path), "hash",
                                                  hash_file(path), "program", is_program));
}

json_t *plan_binaries(const struct plan *plan, const struct shake_run *run)
{
    json_t *binaries = json_array();
    struct map added = {0};
    struct shake_site site;
    for (uint32_t i = 0; i < plan->count; i++) {
        if (!run_site(run, run->effects[i].latest.site, &site))
            continue;
        add_binary(binaries, &added, run_module(run, site.program), true);
        for (unsigned j = 0; j < site.depth; j++)
            add_binary(binaries, &added, run_module(run, site.frames[j].module), false);
    }
    map_clear(&added);
    return binaries;
}

/* Of all but the checksum itself, however the file is laid out. */
static json_t *checksum_of(json_t *file)
{
    json_t *rest = json_copy(file);
    json_object_del(rest, "checksum");
    char *text = json_dumps(rest, JSON_COMPACT | JSON_SORT_KEYS);
    if (!text)
        exit_out_of_memory();
    json_t *checksum = json_hash(hash_text(0, text));
    free(text);
    json_decref(rest);
    return checksum;
}

json_t *plan_to_json(const struct saved_plan *saved)
{
    const struct plan *plan = &saved->plan;
    json_t *pauses = json_array();
    for (const struct shake_pause *pause = plan->pauses; pause < plan->pauses + plan->count;
         pause++)
        json_array_append_new(
            pauses, json_pack("{so ss sI sI sI}", "site", json_hash(pause->site), "step",
                              step_names[pause->step], "thread", (json_int_t)pause->thread, "visit",
                              (json_int_t)pause->visit, "length_ns", (json_int_t)pause->length));
    json_t *file =
        json_pack("{ss si sI sI sI sO so}", "format", PLAN_FORMAT, "version", PLAN_VERSION,
                  "process_budget_ns", (json_int_t)plan->process_budget, "budget_ns",
                  (json_int_t)plan->budget, "timeout_ns", (json_int_t)saved->timeout, "binaries",
                  saved->binaries, "pauses", pauses);
    json_object_set_new(file, "checksum", checksum_of(file));
    return file;
}

static bool is_hash(const char *text)
{
    return text && strlen(text) == HASH_DIGITS && strspn(text, "0123456789abcdef") == HASH_DIGITS;
}

/* Returns whether it is a number from 0 to `most`. */
static bool read_number(const json_t *object, const char *key, int64_t most, int64_t *number)
{
    *number = number_at(object, key);
    return json_is_integer(json_object_get(object, key)) && *number >= 0 && *number <= most;
}

static bool read_pause(const json_t *item, struct plan *plan)
{
    const char *site = text_at(item, "site"), *name = text_at(item, "step");
    uint32_t step = 0;
    while (step < STEP_COUNT && !(name && strcmp(name, step_names[step]) == 0))
        step++;
    int64_t thread, visit, length;
    if (!is_hash(site) || step == STEP_COUNT || !read_number(item, "thread", UINT32_MAX, &thread) ||
        !read_number(item, "visit", SHAKE_MAX_VISIT, &visit) ||
        !read_number(item, "length_ns", LONGEST_PAUSE, &length))
        return false;
    plan_add(plan, (struct shake_pause){strtoull(site, NULL, 16), (uint32_t)thread, (uint32_t)visit,
                                        step, length});
    return true;
}

static char *read_fields(struct saved_plan *saved, json_t *file)
{
    const char *format = text_at(file, "format");
    if (!format || strcmp(format, PLAN_FORMAT) != 0)
        return format_text("it is not a plan; `stile shake --save` writes one");
    if (!json_is_integer(json_object_get(file, "version")))
        return format_text("it is damaged: its version is not a whole number");
    if (number_at(file, "version") != PLAN_VERSION)
        return format_text("it is of version %lld, and this stile reads version %d",
                           number_at(file, "version"), PLAN_VERSION);

    json_t *pauses = json_object_get(file, "pauses"), *binaries = json_object_get(file, "binaries");
    if (!read_number(file, "process_budget_ns", LARGEST_BUDGET, &saved->plan.process_budget) ||
        !read_number(file, "budget_ns", INT64_MAX, &saved->plan.budget) ||
        !read_number(file, "timeout_ns", INT64_MAX / 2, &saved->timeout))
        return format_text("it is damaged: a budget or the time-out is missing or out of range");
    if (!json_is_array(pauses) || !json_is_array(binaries) ||
        json_array_size(pauses) > SHAKE_MAX_PAUSES)
        return format_text("it is damaged: it needs binaries, and at most %d pauses",
                           SHAKE_MAX_PAUSES);
    size_t i;
    json_t *item;
    json_array_foreach (pauses, i, item) {
        if (!read_pause(item, &saved->plan))
            return format_text("it is damaged: pause %zu is malformed", i + 1);
    }
    json_array_foreach (binaries, i, item) {
        if (!text_at(item, "path") || !is_hash(text_at(item, "hash")))
            return format_text("it is damaged: binary %zu is malformed", i + 1);
    }
    json_t *checksum = checksum_of(file);
    bool intact = json_equal(checksum, json_object_get(file, "checksum"));
    json_decref(checksum);
    if (!intact)
        return format_text("it is damaged, or has been edited: its checksum is wrong");
    saved->binaries = json_incref(binaries);
    return NULL;
}

char *plan_parse(struct saved_plan *saved, const char *text, size_t size)
{
    static const char mark[] = "\xef\xbb\xbf";
    *saved = (struct saved_plan){0};
    if (size > MAX_PLAN_SIZE)
        return format_text("it is larger than a plan can be");
    if (size >= 2 && (memchr(text, '\0', 2) || memchr(text, '\xff', 2)))
        return format_text("it is not UTF-8 text, as a plan is");
    size_t skip = size >= strlen(mark) && memcmp(text, mark, strlen(mark)) == 0 ? strlen(mark) : 0;
    json_error_t problem;
    json_t *file = json_loadb(text + skip, size - skip, JSON_REJECT_DUPLICATES, &problem);
    if (!file)
        return format_text("it is damaged, or not a plan: line %d is %s", problem.line,
                           json_error_code(&problem) == json_error_premature_end_of_input
                               ? "cut short"
                               : "not JSON");
    char *error = read_fields(saved, file);
    json_decref(file);
    return error;
}

char *plan_read(struct saved_plan *saved, const char *path)
{
    FILE *file = fopen(path, "re");
    if (!file)
        return format_text("%s", strerror(errno));
    char *text = allocate(MAX_PLAN_SIZE + 1, 1);
    size_t size = fread(text, 1, MAX_PLAN_SIZE + 1, file);
    char *error = ferror(file) ? format_text("%s", strerror(errno)) : plan_parse(saved, text, size);
    free(text);
    fclose(file);
    return error;
}

/* Sites go by a binary's name, and not by its folder. */
static bool has_name_of(const json_t *binary, const char *path)
{
    json_t *text = json_text(path);
    bool same = strcmp(basename(text_at(binary, "path")), basename(json_string_value(text))) == 0;
    json_decref(text);
    return same;
}

char *plan_check_binary(const struct saved_plan *saved, const char *path)
{
    json_t *hash = NULL, *binary;
    bool matches = false;
    size_t i;
    json_array_foreach (saved->binaries, i, binary) {
        if (has_name_of(binary, path) && (hash || (hash = hash_file(path))))
            matches |= json_equal(hash, json_object_get(binary, "hash"));
    }
    bool changed = hash && !matches;
    json_decref(hash);
    return changed ? format_text("%s has changed since the plan was made; shake it again", path)
                   : NULL;
}

char *plan_check_run(const struct saved_plan *saved, const struct shake_run *run)
{
    const json_t *wanted = NULL;
    bool ran = false;
    size_t i;
    json_t *binary;
    for (uint32_t module = 1; module < run_module_extent(run); module++) {
        const char *path = run_module(run, module);
        char *error = path ? plan_check_binary(saved, path) : NULL;
        if (error)
            return error;
    }
    json_array_foreach (saved->binaries, i, binary) {
        if (!flag_at(binary, "program"))
            continue;
        wanted = binary;
        for (uint32_t module = 1; module < run_module_extent(run); module++)
            ran |= run_module(run, module) && has_name_of(binary, run_module(run, module));
    }
    return wanted && !ran ? format_text("it is for %s, which this command did not run",
                                        basename(text_at(wanted, "path")))
                          : NULL;
}
