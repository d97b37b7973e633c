/*
 * Lends out several kinds of resource so that no deadlock can arise: Dijkstra's banker's algorithm.
 * Every array here has one element for each kind. See stile_banker_request(3).
 */
#ifndef STILE_BANKER_H
#define STILE_BANKER_H

#include <stile/base.h>

STILE_BEGIN_DECLS

typedef struct stile_banker stile_banker_t;
typedef struct stile_banker_client stile_banker_client_t;

#define STILE_BANKER_KINDS_MAX ((size_t)1 << 16)

/* EINVAL if `kinds` is 0 or above STILE_BANKER_KINDS_MAX; ENOMEM. */
STILE_API int stile_banker_create(stile_banker_t **out, const size_t *totals, size_t kinds);

/* Frees the clients that have not left, too. `banker` may be NULL. */
STILE_API void stile_banker_destroy(stile_banker_t *banker);

/* `claim` is the most that the client will hold at once. EINVAL if above the totals; ENOMEM. */
STILE_API int stile_banker_join(stile_banker_t *banker, stile_banker_client_t **out,
                                const size_t *claim);

/* Releases all that the client holds, and frees it. `client` may be NULL. */
STILE_API void stile_banker_leave(stile_banker_client_t *client);

/*
 * Waits until all of `amounts` can be granted safely. EINVAL if the client would hold more than its
 * claim; EBUSY if it has a request waiting already.
 */
STILE_API int stile_banker_request(stile_banker_client_t *client, const size_t *amounts);
STILE_API bool stile_banker_try_request(stile_banker_client_t *client, const size_t *amounts);
STILE_API int stile_banker_request_until(stile_banker_client_t *client, const size_t *amounts,
                                         const struct timespec *deadline);

/* EINVAL, with nothing released, if that is more than the client holds. */
STILE_API int stile_banker_release(stile_banker_client_t *client, const size_t *amounts);

/* What was not lent out, at some moment during the call. */
STILE_API void stile_banker_available(stile_banker_t *banker, size_t *amounts);

STILE_END_DECLS

#endif
