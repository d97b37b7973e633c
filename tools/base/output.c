#include "base/output.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/message.h"

void write_json(FILE *out, const json_t *report)
{
    json_dumpf(report, out, JSON_INDENT(1));
    fputc('\n', out);
}

void print_on_stderr(writer_t *write, const json_t *report)
{
    char *text = NULL;
    size_t size = 0;
    FILE *memory = open_memstream(&text, &size);
    write(memory ? memory : stderr, report);
    if (memory && fclose(memory) == 0)
        fwrite(text, 1, size, stderr);
    free(text);
}

static bool is_regular(int fd, struct stat *file)
{
    return fstat(fd, file) == 0 && S_ISREG(file->st_mode);
}

static bool is_same_file(int one, int other)
{
    struct stat a, b;
    return is_regular(one, &a) && is_regular(other, &b) && a.st_dev == b.st_dev &&
           a.st_ino == b.st_ino;
}

static bool open_output(struct output *output)
{
    const int flags = O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC | O_NOCTTY;
    if (strcmp(output->path, "-") == 0) {
        complain("--%s needs a file: for standard output, give /dev/stdout", output->option);
        return false;
    }
    int fd = open(output->path, flags | O_EXCL, 0666);
    output->created = fd >= 0;
    if (fd < 0 && errno == EEXIST)
        fd = open(output->path, flags, 0666);
    output->file = fd >= 0 ? fdopen(fd, "a") : NULL;
    if (!output->file)
        complain("cannot write %s: %s", output->path, strerror(errno));
    return output->file;
}

bool outputs_open(struct output *outputs)
{
    for (struct output *output = outputs; output->option; output++) {
        if (!output->path)
            continue;
        if (!open_output(output))
            return false;
        for (const struct output *earlier = outputs; earlier < output; earlier++) {
            if (earlier->file && is_same_file(fileno(earlier->file), fileno(output->file))) {
                complain("--%s and --%s name the same file", earlier->option, output->option);
                return false;
            }
        }
    }
    return true;
}

static bool write_output(struct output *output, const json_t *report)
{
    struct stat file;
    int fd = fileno(output->file);
    /* If the path led to where CMD's own output goes, keep that. */
    bool replaces = is_regular(fd, &file) && !is_same_file(fd, STDOUT_FILENO) &&
                    !is_same_file(fd, STDERR_FILENO);
    bool written = !replaces || ftruncate(fd, 0) == 0;
    if (written)
        output->write(output->file, report);
    written &= !ferror(output->file);
    written &= fclose(output->file) == 0;
    output->file = NULL;
    if (!written)
        complain("cannot write %s: %s", output->path, strerror(errno));
    return written;
}

bool outputs_write(struct output *outputs, const json_t *report)
{
    bool written = true;
    for (; outputs->option; outputs++)
        written &= !outputs->file || write_output(outputs, report);
    return written;
}

void outputs_abandon(struct output *outputs)
{
    for (; outputs->option; outputs++) {
        if (outputs->file)
            fclose(outputs->file);
        if (outputs->created)
            unlink(outputs->path);
    }
}
