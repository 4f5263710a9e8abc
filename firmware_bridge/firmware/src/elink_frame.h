/* Echolimb Link's frames. Firmware uses elink.h, which is built on this. */
#ifndef ELINK_FRAME_H
#define ELINK_FRAME_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Up to 32. It sizes the receive buffer, so every file must see the same value: change it here or
 * in the compiler's flags. A sketch's own #define does not reach the library, and fails to link. */
#ifndef ELINK_MAX_JOINTS
#define ELINK_MAX_JOINTS 16
#endif
#if ELINK_MAX_JOINTS < 1 || ELINK_MAX_JOINTS > 32
#error "ELINK_MAX_JOINTS must be from 1 to 32."
#endif

#define ELINK_HEADER_BYTES 12
#define ELINK_MAX_PAYLOAD_BYTES 0x200000UL
#define ELINK_KEPT_BYTES (3 + 8 * ELINK_MAX_JOINTS) /* the longest command */
#define ELINK_SPI_HEAD_BYTES 4

/* Takes bytes for the host. `bytes` is valid only during the call. */
typedef void (*elink_write_fn)(void *context, const uint8_t *bytes, size_t count);

typedef struct {
    elink_write_fn write;
    void *context;
    uint32_t crc;
    uint32_t left; /* payload bytes that the open frame still needs */
    uint16_t sequence;
} elink_writer;

/* Zero it to start. A payload's CRC is checked in full, but only its first bytes are kept. */
typedef struct {
    uint8_t window[ELINK_HEADER_BYTES]; /* the last bytes seen, oldest first */
    uint8_t payload[ELINK_KEPT_BYTES];
    uint32_t length;
    uint32_t left; /* bytes that the open frame still needs, its CRC included; 0 if none is open */
    uint32_t crc;
    uint16_t sequence;
    uint8_t type;
} elink_parser;

/* zlib's CRC-32. Start with 0, and pass each result to the next call. */
uint32_t elink_crc32(uint32_t crc, const uint8_t *bytes, size_t count);

/* A frame goes out in pieces, straight from where they lie. It ends with its `length`th byte;
 * any more are dropped. */
void elink_frame_begin(elink_writer *writer, uint8_t type, uint32_t length);
void elink_frame_put(elink_writer *writer, const void *bytes, size_t count);

/* True when this byte completes a frame: see the parser's type, length and payload. */
bool elink_frame_take(elink_parser *parser, uint8_t byte);

/* Over SPI, each transfer is a head, then `count` bytes of the stream, then padding. */
void elink_spi_head(uint8_t head[ELINK_SPI_HEAD_BYTES], uint16_t count);
/* How many bytes of the stream follow the head of a packet that was received. */
size_t elink_spi_count(const uint8_t *packet, size_t size);

/* Little-endian numbers of one to four bytes. */
uint32_t elink_load(const uint8_t *bytes, uint8_t count);
void elink_store(uint8_t *bytes, uint8_t count, uint32_t value);

#ifdef __cplusplus
}
#endif
#endif
