/* Where a file's chunks are, from its index or from a walk through it. */

#ifndef MR_REEL_INDEX_H
#define MR_REEL_INDEX_H

#include "reel/chunks.h"

/* It starts as all zeros, and grows in the file's arena. */
typedef struct mr_index {
    mr_entry *entries; /* Sorted by tag and key. */
    uint32_t count, capacity;
    uint32_t version; /* Of the format. */
    bool is_complete;
    uint64_t walked_to; /* The offset of the next chunk of a walk, or 0 if none has started. */
} mr_index;

/* Check the signature and read the INDX chunk. After a failure the index is still empty. */
mr_status mr_read_index(mr_file *file, mr_index *index);

/* Walk on from chunk to chunk, and add those that are whole, up to the INDX chunk or a failure.
 * Their checksums are left for when they are read. */
mr_status mr_walk(mr_file *file, mr_index *index);

/* List every chunk whose checksum holds, with or without a key, in the file's order and each with
 * its own span. This needs no index, and steps over damage. */
mr_status mr_find_intact_chunks(mr_file *file, mr_index *found);

/* Make an empty index from such a list. Of several chunks with one key, the last counts. */
mr_status mr_adopt_chunks(mr_file *file, const mr_index *found, mr_index *index);

mr_status mr_add_entry(mr_file *file, mr_index *index, const mr_entry *entry);

/* The place of the first entry that does not sort before this tag and first number of a key. */
uint32_t mr_first_entry(const mr_index *index, uint32_t tag, uint64_t number);

/* The MESH or LAYT entry with this number, valid until the next walk, or NULL. */
mr_entry *mr_find_entry(const mr_index *index, uint32_t tag, uint64_t number);

#endif
