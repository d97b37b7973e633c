#include "traced.h"

#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/message.h"
#include "sys/clock.h"

bool read_seconds(const char *text, int64_t *ns)
{
    const double longest = 1e9;
    char *end = NULL;
    double seconds = strtod(text, &end);
    if (*end || !(seconds >= 0 && seconds <= longest))
        return false;
    *ns = (int64_t)(seconds * (double)SECONDS);
    return true;
}

/* Otherwise a file or a socket would take a closed descriptor's place, and get our messages. */
static void reserve_standard_descriptors(void)
{
    int fd;
    while ((fd = open("/dev/null", O_RDWR | O_CLOEXEC)) >= 0 && fd <= STDERR_FILENO)
        continue;
    if (fd >= 0)
        close(fd);
}

bool traced_open(struct output *outputs)
{
    reserve_standard_descriptors();
    bool opened = outputs_open(outputs);
    if (!opened)
        outputs_abandon(outputs);
    return opened;
}

int traced_run(struct session *session, struct output *outputs)
{
    if (!traced_open(outputs))
        return STATUS_STILE_FAILED;
    int status = session_run(session);
    if (status != 0)
        outputs_abandon(outputs);
    return status;
}

int traced_finish(struct session *session, struct output *outputs, json_t *report, int status)
{
    if (!outputs_write(outputs, report) && status == 0)
        status = STATUS_STILE_FAILED;
    json_decref(report);
    if (status == 0) {
        child_reraise_interrupt(&session->child);
        status = child_status(&session->child);
    }
    session_free(session);
    return status;
}
