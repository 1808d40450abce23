/* Writes all that the reader returns for each BUNDLE to BUNDLE.out, as a series of records: a name,
 * a zero, a u32 size, and so many bytes.
 *
 *     dump DELIVERY OPTIONS THREADS VECTOR_BITS MEMORY_LIMIT BUNDLE... */

#include <string.h>

#include "host.h"

static int decompress(void *user, const void *frame, size_t frame_size, void *out, size_t size) {
    const bytes *table = find_table(user, frame, frame_size);
    if (!table || table->size != size)
        return 1;
    memcpy(out, table->data, size);
    return 0;
}

static void write_record(void *file, const char *name, const void *data, size_t size) {
    uint32_t length = (uint32_t)size;
    CHECK(fwrite(name, strlen(name) + 1, 1, file) && fwrite(&length, sizeof length, 1, file));
    CHECK(!size || fwrite(data, size, 1, file));
}

static uint32_t number(const char *text) {
    return (uint32_t)strtoul(text, NULL, 10);
}

int main(int count, char **arguments) {
    CHECK(count > 6);
    for (int i = 6; i < count; i++) {
        char path[1024];
        CHECK(snprintf(path, sizeof path, "%s.out", arguments[i]) < (int)sizeof path);
        bundle loaded = load_bundle(arguments[i]);
        FILE *out = fopen(path, "wb");
        CHECK(out);
        meshreel_host host = {.user = &loaded,
                              .decompress = decompress,
                              .threads = number(arguments[3]),
                              .vector_bits = number(arguments[4]),
                              .memory_limit = number(arguments[5])};
        visit plan = {.only_reads = true,
                      .file = loaded.file,
                      .delivery = (delivery)number(arguments[1]),
                      .options = number(arguments[2]),
                      .emit = write_record,
                      .user = out};
        meshreel_status status = visit_file(&host, &plan);
        const uint64_t outcome[] = {status, plan.first_waits, plan.first_bytes};
        write_record(out, "outcome", outcome, sizeof outcome);
        CHECK(fclose(out) == 0);
        free_bundle(&loaded);
    }
    return 0;
}
