#include "reel/contents.h"

#include "base/limits.h"

static mr_status add_track(mr_arena *arena, mr_file *file, mr_contents *contents, mr_entry *entry) {
    mr_track *track;
    mr_bytes body;
    MR_NEW(arena, track, 1);
    MR_SCRATCH(arena, scratch);
    MR_TRY(mr_read_entry(scratch, file, entry, &body, NULL));
    MR_TRY(mr_decode_track(arena, body, contents->frame_count, &track->header));
    mr_arena_free(scratch);
    void *tracks = contents->tracks;
    MR_TRY(mr_make_room(file->arena, &tracks, sizeof(mr_track *), contents->track_count,
                        &contents->track_capacity));
    contents->tracks = tracks;
    contents->tracks[contents->track_count++] = entry->track = track;
    contents->frame_count += track->header.track.frame_count;
    track->number = entry->key[0];
    return MESHREEL_OK;
}

static mr_status list_segments(mr_arena *arena, const mr_index *index, mr_track *owner) {
    meshreel_track *track = &owner->header.track;
    uint32_t first = mr_first_entry(index, MR_TAG_SEGMENT, owner->number);
    uint32_t count = mr_first_entry(index, MR_TAG_SEGMENT, owner->number + 1) - first;
    const mr_entry *entries = index->entries + first;
    if (count == track->segment_count)
        return MESHREEL_OK;
    for (uint64_t i = 0, taken = 0; i < count; i++) {
        uint64_t start = entries[i].key[1], frames = entries[i].key[2];
        MR_REQUIRE(arena, start >= taken && frames && start + frames <= track->frame_count,
                   "a segment's frames do not fit its track");
        taken = start + frames;
    }
    meshreel_segment *segments;
    MR_NEW(arena, segments, count);
    for (uint32_t i = 0; i < count; i++)
        segments[i] = (meshreel_segment){(uint32_t)entries[i].key[1], (uint32_t)entries[i].key[2],
                                         entries[i].span};
    mr_release(owner->segments);
    track->segments = owner->segments = segments;
    track->segment_count = count;
    return MESHREEL_OK;
}

/* The segments tell of a file that is too long before any track has taken memory. */
static mr_status check_length(mr_arena *arena, const mr_index *index) {
    uint64_t frames = 0;
    for (uint32_t i = 0; i < index->count; i++)
        if (index->entries[i].tag == MR_TAG_SEGMENT && index->entries[i].key[2] <= MR_MAX_FRAMES)
            frames += index->entries[i].key[2];
    return mr_within_limit(arena, frames, MR_MAX_FILE_FRAMES, "frames in all tracks");
}

mr_status mr_gather_tracks(mr_file *file, mr_contents *contents) {
    const mr_index *index = &contents->index;
    if (contents->gathered_count == index->count)
        return MESHREEL_OK;
    MR_TRY(check_length(file->arena, index));
    mr_entry *first = index->entries + mr_first_entry(index, MR_TAG_TRACK, 0);
    mr_entry *end = index->entries + mr_first_entry(index, MR_TAG_TRACK, UINT64_MAX);
    for (const mr_entry *entry = first; entry != end; entry++)
        if (!entry->track)
            mr_file_expect(file, entry->span);
    for (mr_entry *entry = first; entry != end; entry++) {
        MR_REQUIRE(file->arena, entry == first || entry[-1].key[0] != entry->key[0],
                   "a track is repeated");
        if (!entry->track) {
            MR_SCRATCH(file->arena, arena);
            MR_TRY(mr_keep_on_success(arena, add_track(arena, file, contents, entry)));
        }
        MR_TRY(list_segments(file->arena, index, entry->track));
    }
    contents->gathered_count = index->count;
    return MESHREEL_OK;
}

mr_status mr_check_whole(mr_arena *arena, const mr_contents *contents) {
    MR_REQUIRE(arena, contents->track_count, "it has no tracks");
    for (uint32_t i = 0; i < contents->track_count; i++) {
        const meshreel_track *track = &contents->tracks[i]->header.track;
        uint32_t frames = 0;
        for (uint32_t j = 0; j < track->segment_count; j++)
            frames += track->segments[j].frame_count;
        MR_REQUIRE(arena, frames == track->frame_count, "some frames are missing");
    }
    return MESHREEL_OK;
}

const meshreel_segment *mr_find_segment(const mr_track *track, uint32_t frame) {
    uint32_t low = 0;
    for (uint32_t high = track->header.track.segment_count; low < high;) {
        uint32_t middle = low + (high - low) / 2;
        if (track->segments[middle].first_frame <= frame)
            low = middle + 1;
        else
            high = middle;
    }
    const meshreel_segment *found = low ? &track->segments[low - 1] : NULL;
    return found && frame - found->first_frame < found->frame_count ? found : NULL;
}

mr_entry mr_entry_of(const mr_track *track, const meshreel_segment *segment) {
    return (mr_entry){.tag = MR_TAG_SEGMENT,
                      .key = {track->number, segment->first_frame, segment->frame_count},
                      .span = segment->bytes};
}
