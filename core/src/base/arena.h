/* Memory and errors.
 *
 * Every function that can fail takes an arena and returns a status. All memory belongs to an
 * arena, and freeing an arena frees its memory and its children. So a function that fails simply
 * returns, and whoever made the arena cleans up. All of this may be used from several threads. */

#ifndef MR_BASE_ARENA_H
#define MR_BASE_ARENA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/export.h"
#include "meshreel.h"

typedef meshreel_status mr_status;
typedef struct mr_arena mr_arena;

enum { MR_ALIGNMENT = 32, MR_MESSAGE_SIZE = 256 };

/* A root arena with a copy of `host`, or NULL if there is no memory. */
MR_EXPORT mr_arena *mr_arena_new(const meshreel_host *host);

/* An arena that is freed with `parent` at the latest. Returns NULL, with the error recorded, if
 * there is no memory. A root and all below it share one host and memory limit. */
mr_arena *mr_arena_child(mr_arena *parent);

/* A child for a piece of work of its own. It and all below it have their own message. */
mr_arena *mr_arena_scope(mr_arena *parent);

/* Make every later allocation in an arena's scope fail, which ends the work in it. */
void mr_cancel(mr_arena *arena);

/* For a long loop that allocates nothing. */
mr_status mr_check_cancelled(const mr_arena *arena);

/* Free an arena, its memory and its children. NULL is ignored. */
MR_EXPORT void mr_arena_free(mr_arena *arena);

/* Free an arena if the work in it has failed, and pass its status on. */
static inline mr_status mr_keep_on_success(mr_arena *arena, mr_status status) {
    if (status != MESHREEL_OK)
        mr_arena_free(arena);
    return status;
}

const meshreel_host *mr_arena_host(const mr_arena *arena);

/* The bytes that the arena's root and all below it hold now. */
MR_EXPORT size_t mr_arena_bytes(mr_arena *arena);

/* Room for `count` items of `size` bytes, aligned to MR_ALIGNMENT. A count of 0 is allowed.
 * Returns NULL, with the error recorded, on overflow, past the limit, or with no memory. */
void *mr_allocate(mr_arena *arena, uint64_t count, size_t size, bool zeroed);

/* Make room for one more item after `count` in an array that grows, which starts as NULL. */
mr_status mr_make_room(mr_arena *arena, void **items, size_t size, uint32_t count,
                       uint32_t *capacity);

/* Free one allocation before its arena is freed. NULL is ignored. */
void mr_release(void *memory);

/* Record why the work failed. The first message since `mr_clear_message` is the one kept. */
void mr_set_message(mr_arena *arena, const char *format, ...) MR_PRINTF(2, 3);
MR_EXPORT const char *mr_message(const mr_arena *arena);
MR_EXPORT void mr_clear_message(mr_arena *arena);

/* Record a message, and evaluate to `status`: return MR_FAIL(arena, MESHREEL_DAMAGED, "..."); */
#define MR_FAIL(arena, status, ...) (mr_set_message(arena, __VA_ARGS__), (status))

/* The macros below return from the calling function when they fail. */

#define MR_TRY(call)                                                                               \
    do {                                                                                           \
        mr_status mr_tried = (call);                                                               \
        if (mr_tried != MESHREEL_OK)                                                               \
            return mr_tried;                                                                       \
    } while (0)

/* A check on decoded data, like `require_intact` in Python. */
#define MR_REQUIRE(arena, condition, ...)                                                          \
    do {                                                                                           \
        if (!(condition))                                                                          \
            return MR_FAIL(arena, MESHREEL_DAMAGED, __VA_ARGS__);                                  \
    } while (0)

#define MR_ASSIGN_MEMORY(pointer, memory)                                                          \
    do {                                                                                           \
        (pointer) = (memory);                                                                      \
        if (!(pointer))                                                                            \
            return MESHREEL_OUT_OF_MEMORY;                                                         \
    } while (0)

/* Point `pointer` at `count` zeroed items of its type. */
#define MR_NEW(arena, pointer, count)                                                              \
    MR_ASSIGN_MEMORY(pointer, mr_allocate(arena, count, sizeof *(pointer), true))

/* The same without zeroing, for an array that is written in full before it is read. */
#define MR_NEW_UNSET(arena, pointer, count)                                                        \
    MR_ASSIGN_MEMORY(pointer, mr_allocate(arena, count, sizeof *(pointer), false))

/* Declare `name` as a child arena for temporary memory. Free it on success only. */
#define MR_SCRATCH(arena, name)                                                                    \
    mr_arena *name;                                                                                \
    MR_ASSIGN_MEMORY(name, mr_arena_child(arena))

#endif
