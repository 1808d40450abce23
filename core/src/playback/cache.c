#include "playback/cache.h"

static size_t bucket_of(mr_item_key key) {
    return (size_t)(((uintptr_t)key.owner + key.number) % MR_BUCKETS);
}

mr_item *mr_find_item(const mr_cache *cache, mr_item_key key) {
    for (mr_item *item = cache->buckets[bucket_of(key)]; item; item = item->next_in_bucket)
        if (item->key.owner == key.owner && item->key.number == key.number &&
            item->key.kind == key.kind && item->key.with_details == key.with_details)
            return item;
    return NULL;
}

static void take_from_unused(mr_cache *cache, mr_item *item) {
    *(item->older ? &item->older->newer : &cache->oldest) = item->newer;
    *(item->newer ? &item->newer->older : &cache->newest) = item->older;
}

static mr_item *new_item(mr_cache *cache, mr_item_key key) {
    mr_arena *scope = mr_arena_scope(cache->arena);
    mr_item *item = scope ? mr_allocate(scope, 1, sizeof *item, true) : NULL;
    if (!item) {
        if (scope)
            mr_set_message(cache->arena, "%s", mr_message(scope));
        mr_arena_free(scope);
        return NULL;
    }
    item->key = key;
    item->status = MESHREEL_BUSY;
    item->file = (mr_file){.arena = scope, .source = cache->source};
    item->next_in_bucket = cache->buckets[bucket_of(key)];
    return cache->buckets[bucket_of(key)] = item;
}

mr_status mr_use_item(mr_arena *caller, mr_cache *cache, mr_item_key key, const mr_entry *entry,
                      mr_item *need, mr_item **item) {
    *item = mr_find_item(cache, key);
    if (*item) {
        if (!(*item)->users++)
            take_from_unused(cache, *item);
        return MESHREEL_OK;
    }
    mr_clear_message(cache->arena);
    *item = new_item(cache, key);
    if (!*item)
        return MR_FAIL(caller, MESHREEL_OUT_OF_MEMORY, "%s", mr_message(cache->arena));
    (*item)->users = 1;
    (*item)->entry = entry ? *entry : (mr_entry){0};
    (*item)->need = need;
    if (need)
        need->users++;
    return MESHREEL_OK;
}

static void take_from_bucket(mr_cache *cache, const mr_item *item) {
    mr_item **link = &cache->buckets[bucket_of(item->key)];
    while (*link != item)
        link = &(*link)->next_in_bucket;
    *link = item->next_in_bucket;
}

/* A batch of a run is made again faster than memory for many of them is found. */
static bool is_worth_keeping(const mr_item *item) {
    return item->status == MESHREEL_OK &&
           (item->key.kind != MR_BATCH_ITEM || item->need->segment.own_frames);
}

static void drop_user(mr_cache *cache, mr_item *item) {
    if (!item || --item->users)
        return;
    if (is_worth_keeping(item)) {
        item->older = cache->newest;
        item->newer = NULL;
        *(item->older ? &item->older->newer : &cache->oldest) = cache->newest = item;
        return;
    }
    take_from_bucket(cache, item);
    if (item->is_running)
        mr_cancel(item->file.arena);
    else
        mr_free_item(cache, item);
}

void mr_free_item(mr_cache *cache, mr_item *item) {
    mr_item *need = item->need;
    mr_arena_free(item->file.arena);
    drop_user(cache, need);
}

void mr_leave_item(mr_cache *cache, mr_item *item) {
    if (!item)
        return;
    drop_user(cache, item);
    mr_trim_cache(cache, cache->limit);
}

void mr_trim_cache(mr_cache *cache, size_t limit) {
    while (cache->oldest && mr_arena_bytes(cache->arena) > limit) {
        mr_item *item = cache->oldest;
        take_from_unused(cache, item);
        take_from_bucket(cache, item);
        mr_free_item(cache, item);
    }
}
