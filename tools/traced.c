#include "traced.h"

#include <fcntl.h>
#include <unistd.h>

#include "base/message.h"

/* Otherwise a file or a socket would take a closed descriptor's place, and get our messages. */
static void reserve_standard_descriptors(void)
{
    int fd;
    while ((fd = open("/dev/null", O_RDWR | O_CLOEXEC)) >= 0 && fd <= STDERR_FILENO)
        continue;
    if (fd >= 0)
        close(fd);
}

int traced_run(struct session *session, struct output *outputs)
{
    reserve_standard_descriptors();
    int status = outputs_open(outputs) ? session_run(session) : STATUS_STILE_FAILED;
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
