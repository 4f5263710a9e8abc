#include "elink_messages.h"

#include <string.h>

#define RECORD_HEAD_BYTES 3
#define BLOCK_HEAD_BYTES 16
#define MEASURES 4

enum { DEVICE_TAG = 1, STREAM_TAG, JOINT_TAG };

static void put_number(elink_writer *writer, uint8_t bytes, uint32_t value) {
    uint8_t stored[4];
    elink_store(stored, bytes, value);
    elink_frame_put(writer, stored, bytes);
}

static size_t length_of(const char *text, size_t limit) {
    size_t length = 0;
    while (text && length < limit && text[length]) length++;
    return length;
}

static uint32_t text_bytes(const char *text) { return 1 + (uint32_t)length_of(text, 255); }

static void put_text(elink_writer *writer, const char *text) {
    size_t length = length_of(text, 255);
    put_number(writer, 1, (uint32_t)length);
    elink_frame_put(writer, text, length);
}

static void put_record_head(elink_writer *writer, uint8_t tag, uint32_t bytes) {
    put_number(writer, 1, tag);
    put_number(writer, 2, bytes);
}

static size_t channel_names_length(const elink_stream *stream) {
    return length_of(stream->channel_names, 32767);
}

static uint32_t stream_bytes(const elink_stream *stream) {
    uint32_t names = 2 + (uint32_t)channel_names_length(stream);
    return 42 + text_bytes(stream->name) + text_bytes(stream->unit) + names;
}

static void put_stream(elink_writer *writer, const elink_stream *stream) {
    const float numbers[8] = {
        stream->rate_hz,       stream->scale != 0 ? stream->scale : 1,
        stream->offset,        stream->clip_low,
        stream->clip_high,     stream->sampling_hz,
        stream->transducer_hz, stream->delay_us,
    };
    put_record_head(writer, STREAM_TAG, stream_bytes(stream));
    put_number(writer, 1, stream->kind);
    put_number(writer, 1, stream->role);
    put_number(writer, 1, stream->type);
    put_number(writer, 1, stream->is_envelope);
    put_number(writer, 2, stream->channels);
    put_number(writer, 4, stream->echo_samples);
    elink_frame_put(writer, numbers, sizeof numbers);
    put_text(writer, stream->name);
    put_text(writer, stream->unit);
    put_number(writer, 2, (uint32_t)channel_names_length(stream));
    elink_frame_put(writer, stream->channel_names, channel_names_length(stream));
}

static uint32_t joint_bytes(const elink_joint *joint) { return 18 + text_bytes(joint->name); }

static void put_joint(elink_writer *writer, const elink_joint *joint) {
    const float limits[4] = {joint->min_deg, joint->max_deg, joint->max_speed_deg_s,
                             joint->max_torque_nm};
    put_record_head(writer, JOINT_TAG, joint_bytes(joint));
    put_number(writer, 1, joint->control);
    put_number(writer, 1, (uint8_t)joint->closing);
    elink_frame_put(writer, limits, sizeof limits);
    put_text(writer, joint->name);
}

void elink_write_hello(elink *link) {
    const elink_config *config = link->config;
    elink_writer *writer = &link->writer;
    uint32_t device_bytes = text_bytes(config->name) + text_bytes(config->firmware);
    uint32_t length = 1 + RECORD_HEAD_BYTES + device_bytes;
    for (uint8_t i = 0; i < config->stream_count; i++)
        length += RECORD_HEAD_BYTES + stream_bytes(&config->streams[i]);
    for (uint8_t i = 0; i < config->joint_count; i++)
        length += RECORD_HEAD_BYTES + joint_bytes(&config->joints[i]);

    elink_frame_begin(writer, ELINK_HELLO, length);
    put_number(writer, 1, ELINK_VERSION);
    put_record_head(writer, DEVICE_TAG, device_bytes);
    put_text(writer, config->name);
    put_text(writer, config->firmware);
    for (uint8_t i = 0; i < config->stream_count; i++) put_stream(writer, &config->streams[i]);
    for (uint8_t i = 0; i < config->joint_count; i++) put_joint(writer, &config->joints[i]);
}

void elink_write_status(elink *link, uint32_t now_us) {
    uint8_t status[6];
    elink_store(status, 4, now_us);
    status[4] = (uint8_t)((link->described ? 1 : 0) | (link->streams.limit_us ? 2 : 0) |
                          (link->joints.limit_us ? 4 : 0));
    status[5] = link->reason;
    elink_frame_begin(&link->writer, ELINK_STATUS, sizeof status);
    elink_frame_put(&link->writer, status, sizeof status);
}

void elink_write_feedback(elink *link, uint32_t now_us) {
    const elink_config *config = link->config;
    elink_writer *writer = &link->writer;
    elink_feedback feedback = {0};
    config->measure(config->context, &feedback);
    const float *measures[MEASURES] = {feedback.speed_deg_s, feedback.current_a, feedback.force_n,
                                       feedback.temperature_c};
    /* With no positions it reports no joints, which the host names as a fault. */
    uint8_t joints = feedback.position_deg ? config->joint_count : 0;
    size_t array_bytes = joints * sizeof(float);
    uint32_t length = 10 + text_bytes(feedback.fault) + (uint32_t)array_bytes;
    uint32_t fields = feedback.limited ? 1U << MEASURES : 0;
    uint32_t limited = 0;
    for (uint8_t i = 0; i < MEASURES; i++) {
        if (!measures[i]) continue;
        fields |= 1U << i;
        length += (uint32_t)array_bytes;
    }
    for (uint8_t i = 0; feedback.limited && i < joints; i++)
        limited |= (uint32_t)feedback.limited[i] << i;

    elink_frame_begin(writer, ELINK_FEEDBACK, length);
    put_number(writer, 4, now_us);
    put_number(writer, 1, joints);
    put_number(writer, 1, fields);
    put_number(writer, 4, limited);
    put_text(writer, feedback.fault);
    elink_frame_put(writer, feedback.position_deg, array_bytes);
    for (uint8_t i = 0; i < MEASURES; i++)
        if (measures[i]) elink_frame_put(writer, measures[i], array_bytes);
}

bool elink_write_block_head(elink *link, const elink_block *block) {
    const elink_stream *stream = &link->config->streams[block->stream];
    const uint32_t factors[3] = {block->count, stream->channels,
                                 stream->kind == ELINK_AMODE ? stream->echo_samples : 1};
    uint32_t bytes = stream->type == ELINK_INT16 ? 2 : stream->type == ELINK_FLOAT64 ? 8 : 4;
    for (uint8_t i = 0; i < 3; i++) {
        if (!factors[i] || bytes > (ELINK_MAX_PAYLOAD_BYTES - BLOCK_HEAD_BYTES) / factors[i])
            return false;
        bytes *= factors[i];
    }
    uint8_t head[BLOCK_HEAD_BYTES];
    elink_store(head, 4, block->time_us);
    head[4] = block->stream;
    head[5] = link->run;
    elink_store(head + 6, 2, block->count);
    elink_store(head + 8, 4, block->first_index);
    elink_store(head + 12, 4, block->lead_off);
    elink_frame_begin(&link->writer, ELINK_SAMPLES, BLOCK_HEAD_BYTES + bytes);
    elink_frame_put(&link->writer, head, sizeof head);
    return true;
}
