#include "reel/source.h"

#include <string.h>

mr_status mr_source_init(mr_arena *arena, const meshreel_settings *settings, mr_source *source) {
    *source = (mr_source){.size = settings->memory ? settings->memory_size : settings->source.size,
                          .disk.reopens = settings->reopens,
                          .memory = settings->memory,
                          .hosted = settings->source};
    if (settings->path) {
        char *path;
        size_t size = strlen(settings->path) + 1;
        MR_NEW(arena, path, size);
        source->disk.path = memcpy(path, settings->path, size);
    }
    return mr_monitor_init(&source->turn) ? MESHREEL_OK : MESHREEL_OUT_OF_MEMORY;
}

void mr_source_destroy(mr_source *source) {
    mr_disk_close(&source->disk);
    mr_monitor_destroy(&source->turn);
}

mr_status mr_source_open(mr_arena *arena, mr_source *source) {
    if (source->is_open)
        return MESHREEL_OK;
    if (!!source->disk.path + !!source->memory + !!source->hosted.read != 1)
        return MR_FAIL(arena, MESHREEL_BAD_ARGUMENT, "a reader needs exactly one source");
    if (source->disk.path) {
        MR_TRY(mr_disk_open(arena, &source->disk));
        source->size = source->disk.stamp.size;
    }
    source->is_open = true;
    return MESHREEL_OK;
}

static mr_status read_hosted(mr_source *source, uint64_t offset, void *out, size_t size) {
    mr_enter(&source->turn);
    mr_status status = source->hosted.read(source->hosted.user, offset, out, size);
    mr_leave(&source->turn);
    return status;
}

static mr_status read_own(mr_arena *arena, mr_source *source, uint64_t offset, void *out,
                          size_t size) {
    mr_status status = MESHREEL_OK;
    mr_enter(&source->turn);
    if (source->memory)
        memcpy(out, source->memory + offset, size);
    else
        status = mr_disk_read(arena, &source->disk, offset, out, size);
    source->bytes_read += size;
    mr_leave(&source->turn);
    return status;
}

mr_status mr_source_read(mr_arena *arena, mr_source *source, uint64_t offset, void *out,
                         size_t size) {
    if (!source->hosted.read)
        return read_own(arena, source, offset, out, size);
    mr_status status = read_hosted(source, offset, out, size);
    MR_REQUIRE(arena, status != MESHREEL_DAMAGED, "it is cut short");
    if (status != MESHREEL_OK && status != MESHREEL_PENDING)
        return MR_FAIL(arena, MESHREEL_HOST_FAILED, "the bytes at %llu could not be read",
                       (unsigned long long)offset);
    return status;
}

mr_status mr_source_probe(mr_source *source, uint64_t offset) {
    uint8_t byte;
    return source->hosted.read ? read_hosted(source, offset, &byte, 1) : MESHREEL_OK;
}
