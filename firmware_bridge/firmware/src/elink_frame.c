#include "elink_frame.h"

#include <string.h>

#define CRC_BYTES 4
#define CRC_RESIDUE 0x2144DF1CUL /* the CRC-32 of any bytes followed by their own */
#define CHECKED_BYTES 10         /* of a header, before its check */

static const uint8_t SYNC[4] = {0xEC, 'L', 'N', 'K'};

uint32_t elink_crc32(uint32_t crc, const uint8_t *bytes, size_t count) {
    /* Four bits at a time: the usual table would take half of an Uno's memory. */
    static const uint32_t TABLE[16] = {
        0x00000000UL, 0x1DB71064UL, 0x3B6E20C8UL, 0x26D930ACUL, 0x76DC4190UL, 0x6B6B51F4UL,
        0x4DB26158UL, 0x5005713CUL, 0xEDB88320UL, 0xF00F9344UL, 0xD6D6A3E8UL, 0xCB61B38CUL,
        0x9B64C2B0UL, 0x86D3D2D4UL, 0xA00AE278UL, 0xBDBDF21CUL,
    };
    crc = ~crc;
    for (size_t i = 0; i < count; i++) {
        crc ^= bytes[i];
        crc = (crc >> 4) ^ TABLE[crc & 15];
        crc = (crc >> 4) ^ TABLE[crc & 15];
    }
    return ~crc;
}

uint32_t elink_load(const uint8_t *bytes, uint8_t count) {
    uint32_t value = 0;
    while (count--) value = value << 8 | bytes[count];
    return value;
}

void elink_store(uint8_t *bytes, uint8_t count, uint32_t value) {
    for (uint8_t i = 0; i < count; i++, value >>= 8) bytes[i] = (uint8_t)value;
}

static void end_frame(elink_writer *writer) {
    uint8_t crc[CRC_BYTES];
    elink_store(crc, CRC_BYTES, writer->crc);
    writer->write(writer->context, crc, CRC_BYTES);
}

void elink_frame_begin(elink_writer *writer, uint8_t type, uint32_t length) {
    uint8_t header[ELINK_HEADER_BYTES];
    memcpy(header, SYNC, sizeof SYNC);
    header[4] = type;
    elink_store(header + 5, 3, length);
    elink_store(header + 8, 2, writer->sequence++);
    elink_store(header + CHECKED_BYTES, 2, elink_crc32(0, header, CHECKED_BYTES));
    writer->crc = elink_crc32(0, header, sizeof header);
    writer->left = length;
    writer->write(writer->context, header, sizeof header);
    if (!length) end_frame(writer);
}

void elink_frame_put(elink_writer *writer, const void *bytes, size_t count) {
    if (count > writer->left) count = (size_t)writer->left;
    if (!count) return;
    writer->crc = elink_crc32(writer->crc, (const uint8_t *)bytes, count);
    writer->write(writer->context, (const uint8_t *)bytes, count);
    writer->left -= (uint32_t)count;
    if (!writer->left) end_frame(writer);
}

static bool is_header(const uint8_t *window) {
    return window[0] == SYNC[0] && !memcmp(window, SYNC, sizeof SYNC) &&
           (uint16_t)elink_crc32(0, window, CHECKED_BYTES) == elink_load(window + CHECKED_BYTES, 2);
}

bool elink_frame_take(elink_parser *parser, uint8_t byte) {
    uint8_t *window = parser->window;
    memmove(window, window + 1, ELINK_HEADER_BYTES - 1);
    window[ELINK_HEADER_BYTES - 1] = byte;
    /* A valid header always begins a frame, even inside one that is unfinished. */
    if (is_header(window)) {
        parser->type = window[4];
        parser->length = elink_load(window + 5, 3);
        parser->sequence = (uint16_t)elink_load(window + 8, 2);
        parser->left = parser->length <= ELINK_MAX_PAYLOAD_BYTES ? parser->length + CRC_BYTES : 0;
        parser->crc = elink_crc32(0, window, ELINK_HEADER_BYTES);
        return false;
    }
    if (!parser->left) return false;
    uint32_t position = parser->length + CRC_BYTES - parser->left;
    if (position < ELINK_KEPT_BYTES) parser->payload[position] = byte;
    parser->crc = elink_crc32(parser->crc, &byte, 1);
    return --parser->left == 0 && parser->crc == CRC_RESIDUE;
}

void elink_spi_head(uint8_t head[ELINK_SPI_HEAD_BYTES], uint16_t count) {
    elink_store(head, 2, count);
    elink_store(head + 2, 2, (uint16_t)~count);
}

size_t elink_spi_count(const uint8_t *packet, size_t size) {
    if (size < ELINK_SPI_HEAD_BYTES) return 0;
    uint32_t count = elink_load(packet, 2);
    bool whole = (count ^ elink_load(packet + 2, 2)) == 0xFFFFU;
    return whole && count <= size - ELINK_SPI_HEAD_BYTES ? (size_t)count : 0;
}
