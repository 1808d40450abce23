/* Where a reader's bytes come from: a path, memory or the host. Any thread may read. */

#ifndef MR_REEL_SOURCE_H
#define MR_REEL_SOURCE_H

#include "reel/disk.h"
#include "threads/system.h"

typedef struct mr_source {
    uint64_t size;
    bool is_open;
    mr_monitor turn; /* Held during each read. */
    uint64_t bytes_read;
    mr_disk_file disk;
    const uint8_t *memory;
    meshreel_source hosted;
} mr_source;

/* Take the source from the settings, with a copy of the path in the arena. */
mr_status mr_source_init(mr_arena *arena, const meshreel_settings *settings, mr_source *source);
void mr_source_destroy(mr_source *source);

/* Make sure that the source can be read and has its size. This comes before any thread reads. */
mr_status mr_source_open(mr_arena *arena, mr_source *source);

/* Read bytes that lie within `size`. MESHREEL_PENDING leaves no message. */
mr_status mr_source_read(mr_arena *arena, mr_source *source, uint64_t offset, void *out,
                         size_t size);

/* What a read of one byte would return, as far as that is known without reading from a disk. */
mr_status mr_source_probe(mr_source *source, uint64_t offset);

#endif
