/* The frames that a device sends. Internal to the library. */
#ifndef ELINK_MESSAGES_H
#define ELINK_MESSAGES_H

#include "elink.h"

enum {
    ELINK_DESCRIBE = 0x01,
    ELINK_START = 0x02,
    ELINK_STOP = 0x03,
    ELINK_COMMAND = 0x04,
    ELINK_POLL = 0x05,
    ELINK_HELLO = 0x81,
    ELINK_STATUS = 0x82,
    ELINK_SAMPLES = 0x83,
    ELINK_FEEDBACK = 0x84
};

void elink_write_hello(elink *link);
void elink_write_status(elink *link, uint32_t now_us);
void elink_write_feedback(elink *link, uint32_t now_us);
/* False if the block is empty, or too big for a frame. */
bool elink_write_block_head(elink *link, const elink_block *block);

#endif
