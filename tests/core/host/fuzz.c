/* A coverage-guided fuzzer for the reader. Build it with the sanitizers, and with
 * -fsanitize-coverage=trace-pc. A finding aborts, and is saved as FINDING.
 *
 *     fuzz run SEED BUDGET FINDING BUNDLE...        so many inputs, or as "60s" CPU seconds
 *     fuzz replay CONDITIONS BUNDLE
 *     fuzz starve BUNDLE...                         fail each allocation in turn
 *     fuzz tables COUNT BUNDLE...                   unpack so many changes of each zstd frame */

#include <signal.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

#include "base/crc.h"
#include "forge.h"
#include "zstd/zstd.h"

enum { MAP_SIZE = 1 << 18, MOST_SEEDS = 2000, MOST_INPUTS = 20000, MOST_FRAMES = 4 };
enum { MEMORY_LIMIT = 32 << 20, LONGEST_SECONDS = 600 };
/* An input that takes more branches than this is forged less often, so that it gets no more time.
 */
enum { FAIR_STEPS = 200000 };

typedef struct input {
    bytes file;
    const bundle *seed;
    uint64_t steps;
} input;

/* The state of the current trial. The compiler's and the system's callbacks need it global. */
static bool is_tracing; /* Not with several threads, whose order would differ from run to run. */
static bool reached[MAP_SIZE];
static size_t reached_count;
static uint64_t steps;
static uintptr_t last_place;
static bundle tried;
static uint64_t conditions;
static const char *finding_path;
static atomic_long allocations, live_allocations;
static long failing_allocation;

#ifdef __clang__
#define NOT_TRACED __attribute__((no_sanitize("coverage", "address", "undefined")))
#else
#define NOT_TRACED __attribute__((no_sanitize_coverage, no_sanitize("address", "undefined")))
#endif

/* The compiler calls this at each branch. Its name is not ours to choose. */
NOT_TRACED void __sanitizer_cov_trace_pc(void) { // NOLINT
    if (!is_tracing)
        return;
    uintptr_t place = (uintptr_t)__builtin_return_address(0) - (uintptr_t)forge;
    bool *pair = &reached[(place ^ last_place) % MAP_SIZE];
    reached_count += !*pair;
    *pair = true;
    last_place = place * 31 / 2;
    steps++;
}

static void save_finding(int signal_number) { // NOLINT: the process ends here anyway.
    (void)signal(SIGABRT, SIG_DFL);
    save_bundle(&tried, finding_path);                                         // NOLINT
    (void)fprintf(stderr, "Signal %d. To see it again: fuzz replay %llu %s\n", // NOLINT
                  signal_number, (unsigned long long)conditions, finding_path);
    _Exit(1);
}

static void *allocate(void *user, size_t size) {
    (void)user;
    if (++allocations == failing_allocation)
        return NULL;
    live_allocations++;
    return malloc(size);
}

static void release(void *user, void *memory) {
    (void)user;
    live_allocations--;
    free(memory);
}

/* A forger could pack any table at all. So a frame that was changed unpacks to a real table, fitted
 * to the size that is wanted, with a few changes that depend on the frame. */
static int decompress(void *user, const void *frame, size_t frame_size, void *out, size_t size) {
    const bundle *seed = user;
    const bytes *table = find_table(seed, frame, frame_size);
    uint64_t random = mr_crc32(0, frame, frame_size), changes = table ? 0 : 1 + below(&random, 4);
    uint8_t *values = out;
    for (size_t i = 0; !table && i < seed->table_count; i++)
        if (seed->frames[i].size == frame_size)
            table = &seed->tables[i];
    memset(out, 0, size);
    if (table)
        memcpy(out, table->data, table->size < size ? table->size : size);
    for (; changes; changes--) {
        size_t at = below(&random, size),
               length = below(&random, 4) ? 1 : 1 + below(&random, size - at);
        memset(values + at, (int)below(&random, below(&random, 2) ? 8 : 256), length);
    }
    return !find_table(seed, frame, frame_size) && below(&random, 64) == 0;
}

/* The address sanitizer checks that every byte that the reader returns may be read. */
static void take_in(void *user, const char *name, const void *data, size_t size) {
    static uint8_t copy[MEMORY_LIMIT];
    uint32_t *digest = user;
    if (size)
        memcpy(copy, data, size);
    if (digest && !strstr(name, "mesh_id"))
        *digest = mr_crc32(*digest, copy, size);
}

static meshreel_status try_file(visit *plan, uint32_t threads, uint32_t vector_bits) {
    meshreel_host host = {&tried,       decompress, allocate,   release,
                          MEMORY_LIMIT, threads,    vector_bits};
    host.decompress = plan->uses_cursor ? NULL : decompress;
    plan->file = tried.file;
    plan->most_frames = MOST_FRAMES;
    plan->emit = take_in;
    allocations = 0;
    /* This timer counts processor time, so a busy machine does not look like a hang. */
    CHECK(setitimer(ITIMER_PROF, &(struct itimerval){.it_value = {LONGEST_SECONDS, 0}}, NULL) == 0);
    steps = 0;
    is_tracing = threads == 1;
    meshreel_status status = visit_file(&host, plan);
    is_tracing = false;
    CHECK(live_allocations == 0);
    return status;
}

/* How the file is delivered, on how many threads and which kernels, and which allocation fails. */
static meshreel_status try_under_conditions(void) {
    static const uint32_t vector_bits[] = {0, 256, 128, 1};
    uint64_t random = conditions;
    visit plan = {.delivery = below(&random, 8) ? AT_ONCE : (delivery)(1 + below(&random, 2)),
                  .options = below(&random, 16) ? 0 : MESHREEL_POSITIONS_ONLY,
                  .retries = true};
    failing_allocation = below(&random, 8) ? 0 : (long)below(&random, 600);
    /* A cursor does not scan, and a list of missing ranges needs memory too. */
    plan.uses_cursor = below(&random, 4) == 0 && plan.delivery != IN_ORDER &&
                       (plan.delivery == AT_ONCE || !failing_allocation);
    uint32_t threads = below(&random, 32) ? 1 : 3;
    return try_file(&plan, threads, vector_bits[below(&random, 4)]);
}

/* After any one failed allocation, a second attempt must give all that it would have given. */
static void starve(void) {
    uint32_t expected = 0;
    CHECK(try_file(&(visit){.user = &expected}, 1, 0) == MESHREEL_OK);
    long count = allocations;
    for (failing_allocation = 1; failing_allocation <= count; failing_allocation++) {
        uint32_t digest = 0;
        CHECK(try_file(&(visit){.user = &digest, .retries = true}, 1, 0) == MESHREEL_OK);
        CHECK(digest == expected);
    }
    failing_allocation = 0;
    printf("%ld allocations\n", count);
}

/* Each frame and its output lie in allocations of just their size, for the address sanitizer. */
static void change_tables(const bundle *seed, uint64_t count) {
    mr_arena *arena = mr_arena_new(&(meshreel_host){0});
    uint64_t random = 1, unpacked = 0;
    for (uint64_t turn = 0; turn < count * seed->table_count; turn++) {
        size_t which = below(&random, seed->table_count);
        bytes frame = seed->frames[which], table = seed->tables[which];
        size_t size = below(&random, 8) ? frame.size : 1 + below(&random, frame.size);
        uint8_t *changed = malloc(size), *out = malloc(table.size);
        CHECK(changed && out);
        memcpy(changed, frame.data, size);
        for (uint64_t changes = below(&random, 4); changes; changes--) {
            size_t at = below(&random, below(&random, 2) && size > 64 ? 64 : size);
            changed[at] ^= (uint8_t)(below(&random, 2) ? 1U << below(&random, 8) : random >> 40);
        }
        unpacked +=
            mr_zstd_unpack(arena, (mr_bytes){changed, size}, out, table.size) == MESHREEL_OK;
        free(changed);
        free(out);
    }
    mr_arena_free(arena);
    printf("%llu unpacked\n", (unsigned long long)unpacked);
}

/* Now and then the checksums and the index are damaged too. Such a file is not forged further. */
static bool damage_plainly(uint64_t *random, bytes *file) {
    uint64_t kind = below(random, 64);
    if (kind == 0)
        file->size = below(random, file->size);
    else if (kind == 1)
        file->data[below(random, file->size)] = (uint8_t)below(random, 256);
    return kind < 2;
}

static double cpu_seconds(void) {
    return (double)clock() / CLOCKS_PER_SEC;
}

/* The inputs to forge from: those that have reached a branch that none before them did. */
typedef struct corpus {
    input inputs[MOST_INPUTS];
    size_t count, seed_count, reached_count;
} corpus;

static void keep_if_new(corpus *kept, const bundle *seed) {
    if (reached_count > kept->reached_count && kept->count < MOST_INPUTS) {
        bytes copy = {malloc(tried.file.size), tried.file.size};
        CHECK(copy.data);
        memcpy(copy.data, tried.file.data, copy.size);
        kept->inputs[kept->count++] = (input){copy, seed, steps};
    }
}

static const input *choose(uint64_t *random, const corpus *kept) {
    for (;;) {
        const input *one =
            &kept->inputs[below(random, below(random, 3) ? kept->count : kept->seed_count)];
        if (below(random, one->steps) < FAIR_STEPS)
            return one;
    }
}

static void run(uint64_t random, const char *budget, const bundle *seeds, size_t seed_count) {
    static corpus kept;
    static uint8_t forgery[LARGEST_FORGERY];
    size_t outcomes[MESHREEL_PENDING] = {0}, trials = 0;
    for (size_t i = 0; i < seed_count; i++) {
        tried = seeds[i];
        kept.reached_count = reached_count;
        (void)try_file(&(visit){0}, 1, 0);
        keep_if_new(&kept, &seeds[i]);
    }
    kept.seed_count = kept.count;

    double slowest = 0;
    char *unit;
    double most = strtod(budget, &unit);
    for (double now = cpu_seconds(); (*unit == 's' ? now : (double)trials) < most; trials++) {
        const input *parent;
        do {
            parent = choose(&random, &kept);
            tried = *parent->seed;
            tried.file.data = forgery;
        } while (!forge(&random, parent->file, choose(&random, &kept)->file, &tried.file));
        bool is_damaged = damage_plainly(&random, &tried.file);
        conditions = below(&random, UINT32_MAX);
        kept.reached_count = reached_count;
        outcomes[try_under_conditions()]++;
        if (!is_damaged)
            keep_if_new(&kept, parent->seed);
        double took = cpu_seconds() - now;
        slowest = took > slowest ? took : slowest;
        now += took;
    }
    printf("%zu inputs in %.0f CPU seconds: %zu read, %zu damaged, %zu unsupported, %zu out of "
           "memory; %zu branch pairs; the slowest took %.1f s\n",
           trials, cpu_seconds(), outcomes[MESHREEL_OK], outcomes[MESHREEL_DAMAGED],
           outcomes[MESHREEL_UNSUPPORTED], outcomes[MESHREEL_OUT_OF_MEMORY], reached_count,
           slowest);
}

int main(int count, char **arguments) {
    static bundle seeds[MOST_SEEDS];
    CHECK(count > 2 && count < MOST_SEEDS);
    if (strcmp(arguments[1], "starve") == 0) {
        for (int i = 2; i < count; i++) {
            tried = seeds[i] = load_bundle(arguments[i]);
            starve();
        }
    } else if (strcmp(arguments[1], "tables") == 0) {
        for (int i = 3; i < count; i++) {
            seeds[i] = load_bundle(arguments[i]);
            change_tables(&seeds[i], strtoull(arguments[2], NULL, 10));
        }
    } else if (strcmp(arguments[1], "replay") == 0) {
        CHECK(count == 4);
        conditions = strtoull(arguments[2], NULL, 10);
        tried = load_bundle(arguments[3]);
        printf("status %d\n", try_under_conditions());
    } else {
        CHECK(count > 5);
        finding_path = arguments[4];
        CHECK(signal(SIGABRT, save_finding) != SIG_ERR && signal(SIGPROF, save_finding) != SIG_ERR);
        for (int i = 5; i < count; i++)
            seeds[i - 5] = load_bundle(arguments[i]);
        uint64_t seed = strtoull(arguments[2], NULL, 10) << 40;
        run(seed, arguments[3], seeds, (size_t)count - 5);
    }
    return 0;
}
