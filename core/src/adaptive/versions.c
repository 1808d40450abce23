/* The one place that knows which decoder reads which version of the stream. */

#include "adaptive/decoder.h"
#include "adaptive/refined/refined.h"
#include "cloth/decoder.h"

enum { MODE_REFINED, MODE_CLOTH }; /* the first byte of version 2 */

mr_status mr_adaptive_decode(mr_arena *arena, mr_pool *pool, uint64_t version, mr_bytes packet,
                             const mr_shape *shape, const mr_motion **motion) {
    if (version == 1)
        return mr_decode_trajectories(arena, pool, packet, shape, motion);
    if (version != 2)
        return mr_unknown_version(arena, "adaptive", version);
    mr_bytes mode;
    MR_TRY(mr_read_raw(arena, &packet, 1, &mode));
    if (mode.data[0] == MODE_REFINED)
        return mr_decode_refined(arena, pool, packet, shape, motion);
    MR_REQUIRE(arena, mode.data[0] == MODE_CLOTH, "an adaptive block's mode is impossible");
    return mr_cloth_decode(arena, pool, packet, shape, motion);
}
