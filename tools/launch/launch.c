#include "launch/launch.h"

int launch_prepare(const char *name, bool force, const struct library *library,
                   enum preload_position position, char **path)
{
    int status = launch_resolve(name, path);
    if (status != 0)
        return status;
    status = launch_vet(*path);
    return status == 0 || force ? launch_preload(library, position) : status;
}
