/* A few threads that share loops for as long as one call into the library lasts. */

#ifndef MR_THREADS_POOL_H
#define MR_THREADS_POOL_H

#include "base/arena.h"

typedef struct mr_pool mr_pool;

/* One turn of a loop. Turns may run in any order and at the same time. */
typedef mr_status mr_turn(void *work, size_t index);

/* A pool of as many threads as the arena's host allows, the caller's included. They start when a
 * loop first has work for them. Returns NULL for one thread, in a build without threads and when
 * memory is short; every function takes NULL for a pool that runs all on the caller's thread. */
mr_pool *mr_pool_create(mr_arena *arena);

/* The same for writing so many bytes of poses, or NULL if that is done before a thread starts. */
static inline mr_pool *mr_pool_for(mr_arena *arena, uint64_t bytes) {
    return bytes < 1 << 19 ? NULL : mr_pool_create(arena);
}

/* Ends and joins the pool's threads. Call it before the arena is freed, also after a failure. */
void mr_pool_destroy(mr_pool *pool);

/* How many threads a loop may get: 1 for NULL. */
size_t mr_pool_threads(const mr_pool *pool);

/* Calls `turn(work, i)` for each i below `count`, starting them in rising order, and returns when
 * all that started have ended. After a turn fails no more start, and its status is returned. A
 * turn may run a loop of its own on the same pool, but must not wait for another turn. */
mr_status mr_parallel_for(mr_pool *pool, size_t count, mr_turn *turn, void *work);

#endif
