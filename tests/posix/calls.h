#ifndef STILE_TESTS_POSIX_CALLS_H
#define STILE_TESTS_POSIX_CALLS_H

#include <pthread.h>

/* The mutex functions, as one library or one way of looking them up finds them. */
struct calls {
    int (*lock)(pthread_mutex_t *);
    int (*trylock)(pthread_mutex_t *);
    int (*timedlock)(pthread_mutex_t *, const struct timespec *);
    int (*unlock)(pthread_mutex_t *);
    int (*destroy)(pthread_mutex_t *);
};

#define CALLS_AS_BOUND_HERE                                                                        \
    {                                                                                              \
        pthread_mutex_lock, pthread_mutex_trylock, pthread_mutex_timedlock, pthread_mutex_unlock,  \
            pthread_mutex_destroy                                                                  \
    }

#endif
