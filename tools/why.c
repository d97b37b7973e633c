/* stile why */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "analyze/deadlock.h"
#include "analyze/explain.h"
#include "analyze/names.h"
#include "base/json.h"
#include "base/options.h"
#include "base/output.h"
#include "commands.h"
#include "observe/access.h"
#include "observe/core.h"
#include "render/check.h"
#include "render/phrases.h"

#define FORMAT_VERSION 1

static const char help[] =
    "Usage: stile why [OPTION]... PID\n"
    "       stile why [OPTION]... --core FILE\n"
    "Say what the threads of a process and its descendants wait for, and who is behind it.\n"
    "The process need not run on Stile, and is left as it is.\n"
    "\n"
    "      --core FILE       look at a core file instead\n"
    "      --json FILE       write the report to FILE as JSON\n"
    "      --dot FILE        draw the waits in FILE, for Graphviz\n"
    "  -h, --help            show this help\n"
    "\n"
    "The exit status is 66 if some wait can never end, 125 if stile could not look, and\n"
    "otherwise 0.\n";

static json_t *new_why_report(const struct snapshot *snapshot, const struct wait_graph *graph)
{
    json_t *report =
        json_pack("{ss si s[]}", "format", "stile-why", "version", FORMAT_VERSION, "notes");
    json_object_update_new(report, explain(snapshot, graph));
    note_unreadable(json_object_get(report, "notes"), snapshot);
    describe_modules(report);
    return report;
}

static json_t *report_on_process(pid_t pid)
{
    char *refusal = why_unreadable(&pid);
    if (refusal) {
        complain("%s", refusal);
        free(refusal);
        return NULL;
    }
    struct detector detector = {.subject.pid = pid};
    detector_look_closely(&detector);
    const struct wait_process *process = snapshot_process(&detector.snapshot, pid);
    json_t *report = NULL;
    if (process && process->threads.count > 0)
        report = new_why_report(&detector.snapshot, &detector.graph);
    else
        complain("process %d ended while it was being looked at, so it was not hung", (int)pid);
    detector_free(&detector);
    return report;
}

static json_t *report_on_bytes(const char *path, const void *data, size_t size)
{
    struct snapshot snapshot = {0};
    char *error = snapshot_from_core(&snapshot, data, size);
    if (error) {
        complain("cannot use %s: %s", path, error);
        free(error);
        return NULL;
    }
    struct wait_graph graph = wait_graph_of(&snapshot);
    json_t *report = new_why_report(&snapshot, &graph);
    wait_graph_free(&graph);
    snapshot_free(&snapshot);
    return report;
}

static json_t *report_on_core(const char *path)
{
    struct stat file;
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    json_t *report = NULL;
    void *data = MAP_FAILED;
    if (fd < 0 || fstat(fd, &file) != 0)
        complain("cannot read %s: %s", path, strerror(errno));
    else if (!S_ISREG(file.st_mode))
        complain("cannot use %s: it is not a regular file. Save the core to one first", path);
    else if (file.st_size == 0)
        complain("cannot use %s: it is empty. Raise `ulimit -c`, and dump it again", path);
    else if ((data = mmap(NULL, (size_t)file.st_size, PROT_READ, MAP_PRIVATE, fd, 0)) == MAP_FAILED)
        complain("cannot map %s: %s", path, strerror(errno));
    else
        report = report_on_bytes(path, data, (size_t)file.st_size);
    if (data != MAP_FAILED)
        munmap(data, (size_t)file.st_size);
    if (fd >= 0)
        close(fd);
    return report;
}

static int check_operands(char **operands, const char *core, pid_t *pid)
{
    if (core && *operands)
        return usage_error("why", "give a pid or --core, not both");
    if (core)
        return 0;
    if (!*operands)
        return usage_error("why", "no process given: give its pid, or --core FILE");
    char *end = NULL;
    long number = strtol(*operands, &end, 10);
    if (*end || number <= 0 || number > INT_MAX)
        return usage_error("why",
                           "'%s' is not a pid; pgrep finds one by name, and --core reads a file",
                           *operands);
    if (operands[1])
        return usage_error("why", "unexpected '%s': give options first, and then one pid",
                           operands[1]);
    *pid = (pid_t)number;
    return 0;
}

int why_main(int argc, char **argv)
{
    const char *core = NULL;
    const struct option_spec options[] = {{"core", .value = &core}, {0}};
    struct output outputs[] = {
        {.option = "json", .write = write_json},
        {.option = "dot", .write = write_dot},
        {0},
    };
    int status = 0;
    pid_t pid = 0;
    char **operands =
        options_parse(&(struct syntax){help, options, outputs, true}, argc, argv, &status);
    if (!operands || (status = check_operands(operands, core, &pid)) != 0)
        return status;

    json_t *report = NULL;
    if (outputs_open(outputs))
        report = core ? report_on_core(core) : report_on_process(pid);
    if (!report) {
        outputs_abandon(outputs);
        return STATUS_STILE_FAILED;
    }
    write_explanation(stdout, report);
    status = print_answer("");
    print_notes(stderr, report);
    if (!outputs_write(outputs, report))
        status = STATUS_STILE_FAILED;
    if (json_array_size(json_object_get(report, "findings")) > 0)
        status = STATUS_FOUND;
    json_decref(report);
    return status;
}
