#include "spin/ttas.h"

int stile__ttas_wait(uint32_t *word, uint32_t open, struct deadline deadline)
{
    struct wait wait = wait_begin(WAIT_FOR_LOCK, word, deadline);
    while (stile__time_left(deadline) > 0) {
        stile__wait_poll(&wait);
        if (load(word, RELAXED) != open)
            continue;
        if (ttas_try_lock(word, open)) {
            stile__wait_end(&wait);
            return 0;
        }
        stile__wait_lost_race(&wait);
    }
    return deadline.at && !timespec_is_valid(deadline.at) ? EINVAL : ETIMEDOUT;
}
