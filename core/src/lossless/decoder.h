/* The `lossless` codec: docs/format/lossless.md. */

#ifndef MR_LOSSLESS_DECODER_H
#define MR_LOSSLESS_DECODER_H

#include "adaptive/motion.h"

/* As `mr_adaptive_decode`. The motion gives the stored bits, whatever placement it is asked for. */
mr_status mr_lossless_decode(mr_arena *arena, uint64_t version, mr_bytes packet,
                             const mr_shape *shape, const mr_motion **motion);

#endif
