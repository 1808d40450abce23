/* A file on disk as a source. It never gives the bytes of another version of the file. */

#ifndef MR_REEL_DISK_H
#define MR_REEL_DISK_H

#include "base/arena.h"

/* Tells one version of a file from the next. */
typedef struct mr_stamp {
    uint64_t identity, size, modified, changed;
} mr_stamp;

/* Set the first two fields, and leave the others 0. */
typedef struct mr_disk_file {
    const char *path;
    bool reopens, is_open;
    intptr_t handle;
    mr_stamp stamp;    /* From when it was first opened. */
    uint32_t checksum; /* Of its last bytes then. */
} mr_disk_file;

/* Failures are MESHREEL_HOST_FAILED, with their message in the arena. */
mr_status mr_disk_open(mr_arena *arena, mr_disk_file *file);
mr_status mr_disk_read(mr_arena *arena, mr_disk_file *file, uint64_t offset, void *out,
                       size_t size);
void mr_disk_close(mr_disk_file *file);

#endif
