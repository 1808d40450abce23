#include "reel/segment.h"

#include <string.h>

#include "base/limits.h"
#include "frames/frames.h"
#include "mesh/mesh.h"
#include "reel/poses.h"

enum { ATTRIBUTES = 1, OWN_FRAMES = 3 }; /* The chunk's extensions. */

/* The PACK chunks come in the order in which the header gives their sizes. */
static mr_status list_packets(mr_arena *arena, mr_bytes *in, uint32_t count, bool has_levels,
                              mr_segment_header *header) {
    for (uint32_t i = 0; i < count; i++) {
        mr_packet packet = {.offset = header->end};
        for (size_t axis = 0; has_levels && axis < 3; axis++)
            MR_TRY(mr_read_count32(arena, in, UINT32_MAX, &packet.levels[axis]));
        MR_TRY(mr_read_count32(arena, in, UINT32_MAX, &packet.size));
        void *packets = header->packets;
        MR_TRY(mr_make_room(arena, &packets, sizeof packet, header->packet_count,
                            &header->packet_capacity));
        header->packets = packets;
        header->packets[header->packet_count++] = packet;
        header->end += packet.size ? MR_HEAD_SIZE + (uint64_t)packet.size : 0;
    }
    return MESHREEL_OK;
}

static mr_status list_block(mr_arena *arena, mr_bytes *in, uint32_t channel_count,
                            mr_listed_block *block, mr_segment_header *header) {
    mr_stored_block placed;
    block->fields = *in;
    MR_TRY(mr_read_text(arena, in, &block->codec));
    MR_TRY(mr_read_count(arena, in, MR_ANY_COUNT, &block->version));
    MR_TRY(mr_read_placement(arena, in, &placed));
    memcpy(block->centre, placed.centre, sizeof block->centre);
    block->exponent = placed.exponent;
    MR_TRY(mr_read_length(arena, in, &block->packet_count));
    MR_TRY(list_packets(arena, in, block->packet_count, true, header));
    return list_packets(arena, in, 1 + channel_count, false, header);
}

static mr_status list_attributes(mr_arena *arena, mr_bytes *in, mr_segment_header *header) {
    MR_TRY(mr_read_length(arena, in, &header->attribute_count));
    MR_NEW(arena, header->attributes, header->attribute_count);
    for (uint32_t i = 0; i < header->attribute_count; i++) {
        MR_TRY(mr_read_attribute_type(arena, in, &header->attributes[i]));
        MR_TRY(list_packets(arena, in, 1, false, header));
    }
    return MESHREEL_OK;
}

static mr_status list_own_frames(mr_arena *arena, mr_bytes *in, mr_segment_header *header) {
    uint32_t count;
    MR_TRY(mr_read_count(arena, in, MR_ANY_COUNT, &header->frames_version));
    MR_REQUIRE(arena, header->frames_version && !header->block_count && !header->attributes,
               "a segment has both a run and frames of its own");
    MR_TRY(mr_read_length(arena, in, &count));
    return list_packets(arena, in, count, false, header);
}

mr_status mr_read_segment_header(mr_arena *arena, mr_file *file, const mr_entry *entry,
                                 const mr_track_header *track, mr_segment_header *header) {
    mr_bytes body, *in = &body, extensions[MR_EXTENSIONS];
    uint32_t frames = (uint32_t)entry->key[2];
    *header = (mr_segment_header){.frame_count = frames};
    MR_TRY(mr_read_entry(arena, file, entry, &body, &header->end));
    MR_TRY(mr_read_count(arena, in, MR_ANY_COUNT, &header->mesh));
    MR_TRY(mr_read_count(arena, in, MR_ANY_COUNT, &header->layout));
    MR_TRY(mr_read_count32(arena, in, frames + 1, &header->pose_count));
    MR_TRY(
        mr_within_limit(arena, header->pose_count, MR_MAX_SEGMENT_POSES, "poses in one segment"));
    MR_TRY(mr_read_length(arena, in, &header->block_count));
    MR_REQUIRE(arena, header->block_count <= MR_MAX_BLOCKS, "there are too many vertex blocks");
    MR_TRY(mr_read_shown_poses(arena, in, frames, header->pose_count, &header->shown));
    MR_NEW(arena, header->blocks, header->block_count);
    for (uint32_t i = 0; i < header->block_count; i++)
        MR_TRY(list_block(arena, in, track->channel_count, &header->blocks[i], header));

    MR_TRY(mr_read_extensions(arena, in, 1 << ATTRIBUTES | 1 << OWN_FRAMES, extensions));
    if (extensions[ATTRIBUTES].data)
        MR_TRY(list_attributes(arena, &extensions[ATTRIBUTES], header));
    if (extensions[OWN_FRAMES].data)
        MR_TRY(list_own_frames(arena, &extensions[OWN_FRAMES], header));
    bool is_plain = header->mesh == track->mesh && !header->frames_version;
    MR_REQUIRE(arena, is_plain || track->track.vertex_counts, "its mesh is not the track's");
    return MESHREEL_OK;
}

mr_status mr_read_packet(mr_arena *arena, mr_file *file, meshreel_range span,
                         const mr_packet *packet, mr_bytes *body) {
    *body = (mr_bytes){0};
    if (packet->size)
        MR_TRY(mr_read_chunk(arena, file, span, packet->offset, MR_TAG_PACKET, body));
    MR_REQUIRE(arena, body->size == packet->size, "a packet is not the size that its segment says");
    return MESHREEL_OK;
}

static mr_status take_block(mr_arena *arena, const mr_listed_block *listed,
                            mr_stored_block *stored) {
    mr_bytes in = listed->fields;
    MR_TRY(mr_read_codec(arena, &in, stored));
    MR_REQUIRE(arena, listed->packet_count == 1, "a block of this codec is not one packet");
    return mr_read_placement(arena, &in, stored);
}

mr_status mr_read_segment(mr_arena *arena, mr_file *file, const mr_entry *entry,
                          const mr_track_header *track, bool with_details, mr_segment *segment) {
    mr_segment_header *header = &segment->header;
    MR_TRY(mr_read_segment_header(arena, file, entry, track, header));
    if (header->frames_version > MR_FRAMES_VERSION)
        return MR_FAIL(
            arena, MESHREEL_UNSUPPORTED,
            "it uses the codec 'frames' in version %llu, which this reader does not know",
            (unsigned long long)header->frames_version);
    segment->has_details = with_details;
    header->attribute_count = with_details ? header->attribute_count : 0;

    const mr_packet *next = header->packets;
    MR_NEW(arena, segment->blocks, header->block_count);
    for (uint32_t i = 0; i < header->block_count; i++) {
        mr_segment_block *block = &segment->blocks[i];
        MR_TRY(take_block(arena, &header->blocks[i], &block->stored));
        MR_TRY(mr_read_packet(arena, file, entry->span, next++, &block->stored.packet));
        MR_TRY(mr_read_packet(arena, file, entry->span, next++, &block->stored.fixes));
        for (uint32_t j = 0; j < track->channel_count; j++, next++)
            if (with_details && track->channels[j] != MR_OTHER_CHANNEL)
                MR_TRY(mr_read_packet(arena, file, entry->span, next,
                                      &block->channels[track->channels[j]]));
    }
    uint32_t count = header->frames_version ? header->packet_count : header->attribute_count;
    MR_NEW(arena, segment->packets, count);
    for (uint32_t i = 0; i < count; i++)
        MR_TRY(mr_read_packet(arena, file, entry->span, next++, &segment->packets[i]));
    return MESHREEL_OK;
}
