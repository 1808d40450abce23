/* Arenas as a tree of allocations. Each allocation is a malloc of its own, so that the address
 * sanitizer sees its end, and so that large arrays can be given back early. */

#include "base/arena.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/asan_interface.h>
#else
#define ASAN_POISON_MEMORY_REGION(start, size) ((void)0)
#endif

/* What a root and all arenas below it have in common. */
typedef struct shared {
    meshreel_host host;
    atomic_flag busy; /* Guards `bytes`, messages and links; held for a few instructions. */
    size_t bytes;
} shared;

/* What the arenas of one piece of work have in common. */
typedef struct scope {
    shared *shared;
    atomic_bool is_cancelled;
    char message[MR_MESSAGE_SIZE];
} scope;

/* One node of the tree: an arena, or the header that lies just before an allocation. */
struct mr_arena {
    scope *scope;
    mr_arena *first_child;
    mr_arena *next;
    mr_arena **link; /* The pointer that points here, or NULL in a root. */
    void *start;     /* What the host's allocator returned. */
    size_t bytes;    /* Only a root has 0. */
};

typedef struct root {
    mr_arena arena;
    shared shared;
    scope scope;
} root;

static void lock(shared *common) {
    while (atomic_flag_test_and_set_explicit(&common->busy, memory_order_acquire)) {
    }
}

static void unlock(shared *common) {
    atomic_flag_clear_explicit(&common->busy, memory_order_release);
}

static void *host_allocate(const meshreel_host *host, size_t bytes, bool zeroed) {
    if (!host->allocate)
        return zeroed ? calloc(1, bytes) : malloc(bytes);
    void *memory = host->allocate(host->user, bytes);
    return memory && zeroed ? memset(memory, 0, bytes) : memory;
}

static void host_release(const meshreel_host *host, void *memory) {
    if (host->allocate)
        host->release(host->user, memory);
    else
        free(memory);
}

/* Count `bytes` as held, unless that would pass the limit. */
static bool reserve(shared *common, size_t bytes) {
    size_t limit = common->host.memory_limit ? common->host.memory_limit : SIZE_MAX;
    lock(common);
    bool fits = bytes <= limit - common->bytes;
    if (fits)
        common->bytes += bytes;
    unlock(common);
    return fits;
}

static void unreserve(shared *common, size_t bytes) {
    lock(common);
    common->bytes -= bytes;
    unlock(common);
}

mr_arena *mr_arena_new(const meshreel_host *host) {
    root *made = host_allocate(host, sizeof *made, true);
    if (!made)
        return NULL;
    made->shared.host = *host;
    atomic_flag_clear(&made->shared.busy);
    made->scope.shared = &made->shared;
    made->arena = (mr_arena){.scope = &made->scope, .start = made};
    return &made->arena;
}

void *mr_allocate(mr_arena *arena, uint64_t count, size_t size, bool zeroed) {
    shared *common = arena->scope->shared;
    const size_t overhead = sizeof(mr_arena) + MR_ALIGNMENT - 1;
    if (mr_check_cancelled(arena) != MESHREEL_OK)
        return NULL;
    if (size && count > (PTRDIFF_MAX - overhead) / size) {
        mr_set_message(arena, "an array is larger than this machine can address");
        return NULL;
    }
    size_t payload = (size_t)count * size, bytes = payload + overhead;
    if (!reserve(common, bytes)) {
        mr_set_message(arena, "%zu more bytes would pass the memory limit of %zu", payload,
                       common->host.memory_limit);
        return NULL;
    }
    char *start = host_allocate(&common->host, bytes, zeroed);
    if (!start) {
        unreserve(common, bytes);
        mr_set_message(arena, "there is no memory for %zu more bytes", payload);
        return NULL;
    }
    char *memory = start + overhead - ((uintptr_t)start + overhead) % MR_ALIGNMENT;
    ASAN_POISON_MEMORY_REGION(memory + payload, (size_t)(start + bytes - memory) - payload);

    mr_arena *node = (mr_arena *)(void *)memory - 1;
    lock(common);
    *node = (mr_arena){arena->scope, NULL, arena->first_child, &arena->first_child, start, bytes};
    if (node->next)
        node->next->link = &node->next;
    arena->first_child = node;
    unlock(common);
    return memory;
}

mr_arena *mr_arena_child(mr_arena *parent) {
    mr_arena *after_header = mr_allocate(parent, 0, 0, false);
    return after_header ? after_header - 1 : NULL;
}

mr_arena *mr_arena_scope(mr_arena *parent) {
    scope *own = mr_allocate(parent, 1, sizeof *own, true);
    if (!own)
        return NULL;
    mr_arena *arena = (mr_arena *)(void *)own - 1;
    own->shared = parent->scope->shared;
    arena->scope = own;
    return arena;
}

void mr_cancel(mr_arena *arena) {
    atomic_store_explicit(&arena->scope->is_cancelled, true, memory_order_relaxed);
}

mr_status mr_check_cancelled(const mr_arena *arena) {
    bool is_cancelled = atomic_load_explicit(&arena->scope->is_cancelled, memory_order_relaxed);
    return is_cancelled ? MESHREEL_CANCELLED : MESHREEL_OK;
}

/* Free a node that nothing links to any more, and all below it. Returns the bytes they held. */
static size_t free_tree(const meshreel_host *host, mr_arena *node) {
    size_t bytes = node->bytes;
    for (mr_arena *child = node->first_child, *next; child; child = next) {
        next = child->next;
        bytes += free_tree(host, child);
    }
    host_release(host, node->start);
    return bytes;
}

void mr_arena_free(mr_arena *arena) {
    if (!arena)
        return;
    shared *common = arena->scope->shared;
    meshreel_host host = common->host;
    if (!arena->bytes) {
        free_tree(&host, arena); /* A root holds `common` itself. */
        return;
    }
    lock(common);
    *arena->link = arena->next;
    if (arena->next)
        arena->next->link = arena->link;
    unlock(common);
    unreserve(common, free_tree(&host, arena));
}

void mr_release(void *memory) {
    if (memory)
        mr_arena_free((mr_arena *)memory - 1);
}

mr_status mr_make_room(mr_arena *arena, void **items, size_t size, uint32_t count,
                       uint32_t *capacity) {
    if (count < *capacity)
        return MESHREEL_OK;
    if (count > UINT32_MAX / 4)
        return MR_FAIL(arena, MESHREEL_OUT_OF_MEMORY, "a list is too long");
    void *larger;
    MR_ASSIGN_MEMORY(larger, mr_allocate(arena, 2 * count + 8, size, false));
    if (count)
        memcpy(larger, *items, count * size);
    mr_release(*items);
    *items = larger;
    *capacity = 2 * count + 8;
    return MESHREEL_OK;
}

const meshreel_host *mr_arena_host(const mr_arena *arena) {
    return &arena->scope->shared->host;
}

size_t mr_arena_bytes(mr_arena *arena) {
    lock(arena->scope->shared);
    size_t bytes = arena->scope->shared->bytes;
    unlock(arena->scope->shared);
    return bytes;
}

void mr_set_message(mr_arena *arena, const char *format, ...) {
    char message[MR_MESSAGE_SIZE] = {0};
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    lock(arena->scope->shared);
    if (!arena->scope->message[0])
        memcpy(arena->scope->message, message, sizeof message);
    unlock(arena->scope->shared);
}

const char *mr_message(const mr_arena *arena) {
    return arena->scope->message;
}

void mr_clear_message(mr_arena *arena) {
    lock(arena->scope->shared);
    arena->scope->message[0] = 0;
    unlock(arena->scope->shared);
}
