#include "data.h"

static bool half_written;
static int writes;

int write_data(void)
{
    always(!half_written);
    half_written = true;
    give_way();
    half_written = false;
    return ++writes;
}

void read_data(void)
{
    int before = writes_so_far();
    give_way();
    always(writes_so_far() == before);
}

int writes_so_far(void)
{
    always(!half_written);
    return writes;
}

bool check_timed(int result, const char *success, const char *time_out)
{
    always(result == 0 || result == ETIMEDOUT);
    witness(success, result == 0);
    witness(time_out, result != 0);
    return result == 0;
}
