#include "reel/segment.h"

#include "base/limits.h"
#include "frames/frames.h"
#include "mesh/mesh.h"
#include "reel/poses.h"

enum { ATTRIBUTES = 1, OWN_FRAMES = 3 }; /* The chunk's extensions. */
enum { PACKET_LEVELS = 3 };              /* Quality, detail and rate. */

/* The PACK chunks, which come in the order in which the header gives their sizes. */
typedef struct packets {
    mr_arena *arena;
    mr_file *file;
    meshreel_range span;
    uint64_t next;
} packets;

/* Read a size, and then its packet, or step over that if `body` is NULL. */
static mr_status take_packet(packets *all, mr_bytes *in, mr_bytes *body) {
    uint32_t size;
    MR_TRY(mr_read_count32(all->arena, in, UINT32_MAX, &size));
    if (size && body) {
        MR_TRY(mr_read_chunk(all->arena, all->file, all->span, all->next, MR_TAG_PACKET, body));
        MR_REQUIRE(all->arena, body->size == size,
                   "a packet is not the size that its segment says");
    }
    all->next += size ? MR_HEAD_SIZE + (uint64_t)size : 0;
    return MESHREEL_OK;
}

static mr_status read_block(packets *all, mr_bytes *in, const mr_track_header *header,
                            bool with_details, mr_segment_block *block) {
    uint64_t count, level;
    MR_TRY(mr_read_codec(all->arena, in, &block->stored));
    MR_TRY(mr_read_placement(all->arena, in, &block->stored));
    MR_TRY(mr_read_count(all->arena, in, MR_ANY_COUNT, &count));
    MR_REQUIRE(all->arena, count == 1, "a block is not one packet");
    for (size_t i = 0; i < PACKET_LEVELS; i++)
        MR_TRY(mr_read_count(all->arena, in, MR_ANY_COUNT, &level));
    MR_TRY(take_packet(all, in, &block->stored.packet));
    MR_TRY(take_packet(all, in, &block->stored.fixes));
    for (uint32_t i = 0; i < header->channel_count; i++) {
        mr_channel channel = header->channels[i];
        bool wanted = with_details && channel != MR_OTHER_CHANNEL;
        MR_TRY(take_packet(all, in, wanted ? &block->channels[channel] : NULL));
    }
    return MESHREEL_OK;
}

static mr_status read_attributes(packets *all, mr_bytes *in, mr_segment *segment) {
    MR_TRY(mr_read_length(all->arena, in, &segment->attribute_count));
    MR_NEW(all->arena, segment->attributes, segment->attribute_count);
    MR_NEW(all->arena, segment->attribute_packets, segment->attribute_count);
    for (uint32_t i = 0; i < segment->attribute_count; i++) {
        MR_TRY(mr_read_attribute_type(all->arena, in, &segment->attributes[i]));
        MR_TRY(take_packet(all, in, &segment->attribute_packets[i]));
    }
    return MESHREEL_OK;
}

static mr_status read_own_frames(packets *all, mr_bytes *in, mr_segment *segment) {
    uint64_t version;
    MR_TRY(mr_read_count(all->arena, in, MR_ANY_COUNT, &version));
    if (version != MR_FRAMES_VERSION)
        return MR_FAIL(
            all->arena, MESHREEL_UNSUPPORTED,
            "it uses the codec 'frames' in version %llu, which this reader does not know",
            (unsigned long long)version);
    MR_TRY(mr_read_length(all->arena, in, &segment->frame_packet_count));
    MR_NEW(all->arena, segment->frame_packets, segment->frame_packet_count);
    for (uint32_t i = 0; i < segment->frame_packet_count; i++)
        MR_TRY(take_packet(all, in, &segment->frame_packets[i]));
    return MESHREEL_OK;
}

mr_status mr_read_segment(mr_arena *arena, mr_file *file, const mr_entry *entry,
                          const mr_track_header *header, bool with_details, mr_segment *segment) {
    packets all = {arena, file, entry->span, 0};
    mr_bytes body, *in = &body, extensions[MR_EXTENSIONS];
    uint32_t frames = (uint32_t)entry->key[2];
    *segment = (mr_segment){.frame_count = frames, .has_details = with_details};
    MR_TRY(mr_read_entry(arena, file, entry, &body, &all.next));
    MR_TRY(mr_read_count(arena, in, MR_ANY_COUNT, &segment->mesh));
    MR_TRY(mr_read_count(arena, in, MR_ANY_COUNT, &segment->layout));
    MR_TRY(mr_read_count32(arena, in, frames + 1, &segment->pose_count));
    MR_TRY(mr_within_limit(arena, segment->pose_count, MR_MAX_SEGMENT_POSES, "poses in a segment"));
    MR_TRY(mr_read_length(arena, in, &segment->block_count));
    MR_REQUIRE(arena, segment->block_count <= MR_MAX_BLOCKS, "there are too many vertex blocks");
    MR_TRY(mr_read_shown_poses(arena, in, frames, segment->pose_count, &segment->shown));
    MR_NEW(arena, segment->blocks, segment->block_count);
    for (uint32_t i = 0; i < segment->block_count; i++)
        MR_TRY(read_block(&all, in, header, with_details, &segment->blocks[i]));

    MR_TRY(mr_read_extensions(arena, in, 1 << ATTRIBUTES | 1 << OWN_FRAMES, extensions));
    segment->has_own_frames = extensions[OWN_FRAMES].data != NULL;
    bool is_plain = segment->mesh == header->mesh && !segment->has_own_frames;
    MR_REQUIRE(arena, is_plain || header->track.vertex_counts, "its mesh is not the track's");
    if (segment->has_own_frames) {
        MR_REQUIRE(arena, !segment->block_count && !extensions[ATTRIBUTES].data,
                   "a segment has both a run and frames of its own");
        return read_own_frames(&all, &extensions[OWN_FRAMES], segment);
    }
    if (with_details && extensions[ATTRIBUTES].data)
        return read_attributes(&all, &extensions[ATTRIBUTES], segment);
    return MESHREEL_OK;
}
