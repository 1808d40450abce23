#include "base/crc.h"

#include <string.h>

/* A byte's table entry is the exclusive or of its bits' entries, so the compiler can make all. */
#define ENTRY(byte)                                                                                \
    (((byte) & 1 ? 0x77073096U : 0) ^ ((byte) & 2 ? 0xEE0E612CU : 0) ^                             \
     ((byte) & 4 ? 0x076DC419U : 0) ^ ((byte) & 8 ? 0x0EDB8832U : 0) ^                             \
     ((byte) & 16 ? 0x1DB71064U : 0) ^ ((byte) & 32 ? 0x3B6E20C8U : 0) ^                           \
     ((byte) & 64 ? 0x76DC4190U : 0) ^ ((byte) & 128 ? 0xEDB88320U : 0))
#define FOUR(n) ENTRY(n), ENTRY((n) + 1), ENTRY((n) + 2), ENTRY((n) + 3)
#define SIXTEEN(n) FOUR(n), FOUR((n) + 4), FOUR((n) + 8), FOUR((n) + 12)
#define SIXTY_FOUR(n) SIXTEEN(n), SIXTEEN((n) + 16), SIXTEEN((n) + 32), SIXTEEN((n) + 48)

static const uint32_t table[256] = {SIXTY_FOUR(0), SIXTY_FOUR(64), SIXTY_FOUR(128),
                                    SIXTY_FOUR(192)};

enum { WORTH_MORE_TABLES = 2048 }; /* Bytes. */

/* Eight bytes at a time: `later[n]` is the table of a byte that n more follow. */
static uint32_t add_words(uint32_t crc, const uint8_t *data, size_t words) {
    uint32_t later[8][256];
    memcpy(later[0], table, sizeof table);
    for (size_t n = 1; n < 8; n++)
        for (size_t byte = 0; byte < 256; byte++)
            later[n][byte] = table[later[n - 1][byte] & 0xFF] ^ later[n - 1][byte] >> 8;
    for (size_t i = 0; i < words; i++) {
        uint64_t word;
        memcpy(&word, data + 8 * i, 8);
        word ^= crc;
        crc = 0;
        for (size_t n = 0; n < 8; n++)
            crc ^= later[7 - n][word >> 8 * n & 0xFF];
    }
    return crc;
}

uint32_t mr_crc32(uint32_t crc, const uint8_t *data, size_t size) {
    size_t words = size < WORTH_MORE_TABLES ? 0 : size / 8;
    crc = words ? add_words(~crc, data, words) : ~crc;
    for (size_t i = 8 * words; i < size; i++)
        crc = table[(crc ^ data[i]) & 0xFF] ^ crc >> 8;
    return ~crc;
}
