/* A decoder of zstd frames, after RFC 8878, so that no host needs one of its own. */

#ifndef MR_ZSTD_ZSTD_H
#define MR_ZSTD_ZSTD_H

#include "base/fields.h"

/* Whether `frame` begins with a zstd header that states this size for its content. */
bool mr_zstd_states_size(mr_bytes frame, uint64_t size);

/* Unpack a frame that states `size` and has no dictionary. Its own checksum is not read, because
 * every chunk has one. The arena is only for the duration of the call. */
MR_EXPORT mr_status mr_zstd_unpack(mr_arena *arena, mr_bytes frame, uint8_t *out, size_t size);

#endif
