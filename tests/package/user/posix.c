/* Calls no locking function itself, so --as-needed sees no use for stile-pthread. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include "provider.h"

int main(void)
{
    return print_provider("pthread_mutex_lock");
}
