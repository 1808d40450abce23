/* The SEGM chunk of docs/format.md, and the PACK chunks that follow it. */

#ifndef MR_REEL_SEGMENT_H
#define MR_REEL_SEGMENT_H

#include "blocks/block.h"
#include "reel/chunks.h"
#include "reel/track.h"

/* A PACK chunk's place, and its body's size. One of size 0 is not stored. */
typedef struct mr_packet {
    uint64_t offset;
    uint32_t size;
    uint32_t levels[3]; /* The quality, detail and rate that a codec's packet belongs to. */
} mr_packet;

/* A block of any codec. */
typedef struct mr_listed_block {
    mr_bytes fields; /* From its first on. */
    const char *codec;
    uint64_t version;
    float centre[3];
    int32_t exponent;
    uint32_t packet_count;
} mr_listed_block;

/* What a SEGM chunk says: a run of one topology, or frames that each have their own. */
typedef struct mr_segment_header {
    uint64_t mesh, layout;
    uint64_t end;            /* The offset after its last packet. */
    uint64_t frames_version; /* Of the stream of its own frames, or 0 in a run. */
    uint32_t frame_count, pose_count, block_count, attribute_count, packet_count, packet_capacity;
    const uint32_t *shown; /* Each frame's pose, or NULL if frame i shows pose i. */
    mr_listed_block *blocks;
    meshreel_attribute *attributes; /* Their types alone. */
    /* For each block its codec's, its fixes and one for each channel; then one for each attribute;
     * and then those of its own frames. */
    mr_packet *packets;
} mr_segment_header;

typedef struct mr_segment_block {
    mr_stored_block stored;
    mr_bytes channels[MR_OTHER_CHANNEL]; /* By `mr_channel`. */
} mr_segment_block;

/* A segment that the core can decode, with its packets. */
typedef struct mr_segment {
    mr_segment_header header; /* Without details, it lists no attributes. */
    bool has_details;         /* Whether the channels and the attributes were read. */
    mr_segment_block *blocks;
    mr_bytes *packets; /* Those of its attributes, or of its own frames. */
} mr_segment;

/* Each of these reads into the arena. A segment's frames must fit its track. */
mr_status mr_read_segment_header(mr_arena *arena, mr_file *file, const mr_entry *entry,
                                 const mr_track_header *track, mr_segment_header *header);
mr_status mr_read_segment(mr_arena *arena, mr_file *file, const mr_entry *entry,
                          const mr_track_header *track, bool with_details, mr_segment *segment);

/* `span` is as for `mr_file_read`. */
mr_status mr_read_packet(mr_arena *arena, mr_file *file, meshreel_range span,
                         const mr_packet *packet, mr_bytes *body);

#endif
