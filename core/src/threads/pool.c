#include "threads/pool.h"

#include "threads/system.h"

static mr_status run_here(size_t count, mr_turn *turn, void *work) {
    for (size_t i = 0; i < count; i++)
        MR_TRY(turn(work, i));
    return MESHREEL_OK;
}

/* A loop lives on the stack of the thread that runs it, and is listed while turns are left. */
typedef struct loop {
    mr_turn *turn;
    void *work;
    size_t count, started, ended;
    size_t number; /* how many loops the pool had before it */
    mr_status status;
    struct loop *next;
} loop;

struct mr_pool {
    mr_monitor monitor; /* guards all below, and the counts of every loop */
    loop *open;         /* the newest first */
    size_t wanted, running, loops;
    bool closing;
    mr_thread helpers[MR_MAX_THREADS];
};

/* Runs the next turn of a listed loop. The monitor is held before and after. */
static void take_turn(mr_pool *pool, loop *chosen) {
    size_t index = chosen->started++;
    if (chosen->started == chosen->count) {
        loop **link = &pool->open;
        while (*link != chosen)
            link = &(*link)->next;
        *link = chosen->next;
    }
    if (chosen->status == MESHREEL_OK) {
        mr_leave(&pool->monitor);
        mr_status status = chosen->turn(chosen->work, index);
        mr_enter(&pool->monitor);
        if (chosen->status == MESHREEL_OK)
            chosen->status = status;
    }
    if (++chosen->ended == chosen->count)
        mr_notify(&pool->monitor);
}

static void help(void *argument) {
    mr_pool *pool = argument;
    mr_enter(&pool->monitor);
    while (!pool->closing) {
        if (pool->open)
            take_turn(pool, pool->open);
        else
            mr_wait(&pool->monitor);
    }
    mr_leave(&pool->monitor);
}

mr_pool *mr_pool_create(mr_arena *arena) {
    uint32_t threads = MR_HAS_THREADS ? mr_arena_host(arena)->threads : 1;
    mr_pool *pool = threads > 1 ? mr_allocate(arena, 1, sizeof *pool, true) : NULL;
    if (!pool)
        return NULL;
    if (!mr_monitor_init(&pool->monitor)) {
        mr_release(pool);
        return NULL;
    }
    pool->wanted = (size_t)(threads < MR_MAX_THREADS ? threads : MR_MAX_THREADS) - 1;
    return pool;
}

void mr_pool_destroy(mr_pool *pool) {
    if (!pool)
        return;
    mr_enter(&pool->monitor);
    pool->closing = true;
    mr_notify(&pool->monitor);
    mr_leave(&pool->monitor);
    for (size_t i = 0; i < pool->running; i++)
        mr_thread_join(&pool->helpers[i]);
    mr_monitor_destroy(&pool->monitor);
    mr_release(pool);
}

size_t mr_pool_threads(const mr_pool *pool) {
    return pool ? pool->wanted + 1 : 1;
}

mr_status mr_parallel_for(mr_pool *pool, size_t count, mr_turn *turn, void *work) {
    if (!pool || count < 2)
        return run_here(count, turn, work);
    mr_enter(&pool->monitor);
    loop mine = {.turn = turn, .work = work, .count = count, .next = pool->open};
    mine.number = pool->loops++;
    pool->open = &mine;
    /* If the system has no thread to give, those that there are do all the work. */
    for (size_t extra = 1; extra < count && pool->running < pool->wanted; extra++) {
        if (!mr_thread_start(&pool->helpers[pool->running], help, pool))
            break;
        pool->running++;
    }
    mr_notify(&pool->monitor);
    while (mine.started < count)
        take_turn(pool, &mine);
    while (mine.ended < count) {
        /* Help only with newer loops: a turn of an older one may be long, and would hold up the
         * caller of this one. */
        if (pool->open && pool->open->number > mine.number)
            take_turn(pool, pool->open);
        else
            mr_wait(&pool->monitor);
    }
    mr_leave(&pool->monitor);
    return mine.status;
}
