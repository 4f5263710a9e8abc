#include "elink.h"

#include <string.h>

#include "elink_messages.h"

#define MIN_WATCHDOG_MS 10
#define MAX_WATCHDOG_MS 5000
#define FLOAT_EXPONENT 0x7F800000UL

enum { OWE_STATUS = 1, OWE_HELLO = 2, OWE_FEEDBACK = 4 };
enum { ANSWER, POWER_UP, REMINDER, WATCHDOG, REFUSED };

static void owe_status(elink *link, uint8_t reason) {
    if (!(link->owed & OWE_STATUS) || reason > link->reason) link->reason = reason;
    link->owed |= OWE_STATUS;
}

static void answer(elink *link, uint32_t now_us) {
    if (link->writer.left) return;
    uint8_t owed = link->owed;
    link->owed = 0;
    if (owed & OWE_STATUS) elink_write_status(link, now_us);
    if (owed & OWE_HELLO) elink_write_hello(link);
    if (owed & OWE_FEEDBACK) elink_write_feedback(link, now_us);
}

static bool feed(elink_watchdog *watchdog, const uint8_t *payload, uint32_t now_us) {
    uint32_t limit_ms = elink_load(payload, 2);
    if (limit_ms < MIN_WATCHDOG_MS || limit_ms > MAX_WATCHDOG_MS) return false;
    watchdog->fed_us = now_us;
    watchdog->limit_us = limit_ms * 1000;
    return true;
}

static bool has_waited(const elink_watchdog *watchdog, uint32_t wait_us, uint32_t now_us) {
    return watchdog->limit_us && now_us - watchdog->fed_us >= wait_us;
}

static void stop_streams(elink *link) {
    if (!link->streams.limit_us) return;
    link->streams.limit_us = 0;
    link->writer.left = 0; /* the host drops an unfinished block at the next header */
    if (link->config->stop) link->config->stop(link->config->context);
}

static void hold_joints(elink *link) {
    if (!link->joints.limit_us) return;
    link->joints.limit_us = 0;
    link->config->hold(link->config->context);
}

static void check_watchdogs(elink *link, uint32_t now_us) {
    if (has_waited(&link->joints, link->joints.limit_us, now_us)) {
        hold_joints(link);
        owe_status(link, WATCHDOG);
    }
    if (has_waited(&link->streams, link->streams.limit_us, now_us)) {
        stop_streams(link);
        owe_status(link, WATCHDOG);
    }
    if (!link->reminded && has_waited(&link->streams, link->streams.limit_us / 2, now_us)) {
        link->reminded = true;
        owe_status(link, REMINDER);
    }
}

static bool start_streams(elink *link, uint32_t now_us) {
    const elink_config *config = link->config;
    bool was_streaming = elink_is_streaming(link);
    if (!config->stream_count || link->parser.length < 2) return false;
    if (!feed(&link->streams, link->parser.payload, now_us)) return false;
    link->reminded = false;
    owe_status(link, ANSWER);
    if (!was_streaming) {
        link->run++;
        if (config->start) config->start(config->context);
    }
    return true;
}

/* Tests the bits, since -ffast-math would remove a comparison with NaN. */
static bool load_within(const uint8_t *bytes, float low, float high, float *value) {
    uint32_t bits = elink_load(bytes, 4);
    if ((bits & FLOAT_EXPONENT) == FLOAT_EXPONENT) return false;
    memcpy(value, &bits, sizeof *value);
    if (*value < low) *value = low;
    if (*value > high) *value = high;
    return true;
}

static bool move_joints(elink *link, uint32_t now_us) {
    const elink_config *config = link->config;
    const uint8_t *payload = link->parser.payload;
    const uint8_t count = config->joint_count;
    float position_deg[ELINK_MAX_JOINTS] = {0}, torque_nm[ELINK_MAX_JOINTS] = {0};
    if (!count || link->parser.length < 3U + 8U * count || payload[2] != count) return false;
    for (uint8_t i = 0; i < count; i++) {
        const elink_joint *joint = &config->joints[i];
        float top_nm = joint->control == ELINK_POSITION ? 0 : joint->max_torque_nm;
        if (!load_within(payload + 3 + 4 * i, joint->min_deg, joint->max_deg, &position_deg[i]) ||
            !load_within(payload + 3 + 4 * (count + i), -top_nm, top_nm, &torque_nm[i]))
            return false;
    }
    if (!feed(&link->joints, payload, now_us)) return false;
    config->move(config->context, position_deg, torque_nm);
    link->owed |= OWE_FEEDBACK;
    return true;
}

/* False to refuse. After a restart, nothing runs until the host has seen the hello again. */
static bool obey(elink *link, uint32_t now_us) {
    switch (link->parser.type) {
    case ELINK_DESCRIBE:
        link->described = true;
        link->owed |= OWE_HELLO;
        return true;
    case ELINK_STOP:
        hold_joints(link);
        stop_streams(link);
        owe_status(link, ANSWER);
        return true;
    case ELINK_START:
        return link->described && start_streams(link, now_us);
    case ELINK_COMMAND:
        return link->described && move_joints(link, now_us);
    case ELINK_POLL: /* feeds no watchdog: watching a hand is not controlling it */
        if (!link->described || !link->config->joint_count) return false;
        link->owed |= OWE_FEEDBACK;
        return true;
    default: /* from a later revision */
        return true;
    }
}

bool elink_init(elink *link, const elink_config *config) {
    memset(link, 0, sizeof *link);
    if (!config->write || config->stream_count > ELINK_MAX_STREAMS ||
        config->joint_count > ELINK_MAX_JOINTS || (config->stream_count && !config->streams) ||
        (config->joint_count &&
         !(config->joints && config->move && config->hold && config->measure)))
        return false;
    link->config = config;
    link->writer.write = config->write;
    link->writer.context = config->context;
    owe_status(link, POWER_UP);
    return true;
}

void elink_run(elink *link, const uint8_t *bytes, size_t count, uint32_t now_us) {
    if (!link->config) return;
    check_watchdogs(link, now_us);
    answer(link, now_us);
    for (size_t i = 0; i < count; i++) {
        if (!elink_frame_take(&link->parser, bytes[i])) continue;
        if (!obey(link, now_us)) owe_status(link, REFUSED);
        answer(link, now_us);
    }
}

bool elink_is_streaming(const elink *link) { return link->streams.limit_us != 0; }

bool elink_begin_block(elink *link, const elink_block *block) {
    return elink_is_streaming(link) && !link->writer.left &&
           block->stream < link->config->stream_count && elink_write_block_head(link, block);
}

void elink_put_values(elink *link, const void *values, size_t bytes) {
    elink_frame_put(&link->writer, values, bytes);
}

bool elink_send_block(elink *link, const elink_block *block, const void *values) {
    if (!elink_begin_block(link, block)) return false;
    elink_put_values(link, values, (size_t)link->writer.left);
    return true;
}
