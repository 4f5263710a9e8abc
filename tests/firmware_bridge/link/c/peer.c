/* Devices made with the C library. Modes: board, spi (the same board), arm, parser. */
#include <assert.h>
#include <string.h>

#include "elink.h"
#include "harness.h"

#define LINE_SAMPLES 8192
#define SPI_BYTES 4096

static const elink_stream STREAMS[] = {
    {.name = "amode", .kind = ELINK_AMODE, .channels = 4, .rate_hz = 10, .echo_samples = LINE_SAMPLES,
     .sampling_hz = 100e6f, .transducer_hz = 5e6f, .delay_us = 2.5f, .is_envelope = true},
    {.name = "emg", .unit = "uV", .channel_names = "flexor,extensor", .type = ELINK_INT32,
     .channels = 2, .rate_hz = 1000, .scale = 0.1f, .offset = -3, .clip_low = -8388608,
     .clip_high = 8388607},
    {.name = "angle", .unit = "deg", .kind = ELINK_SCALAR, .role = ELINK_TARGET,
     .type = ELINK_FLOAT32, .channels = 1, .rate_hz = 100},
};
static const elink_joint JOINTS[] = {
    {.name = "grip", .min_deg = 0, .max_deg = 90, .max_speed_deg_s = 200, .closing = -1},
    {.name = "elbow", .min_deg = -10, .max_deg = 140, .max_speed_deg_s = 90, .max_torque_nm = 2.5f,
     .control = ELINK_POSITION_TORQUE},
};

static elink link;
static uint32_t ticks, due_us, lines_left;
static int16_t line[LINE_SAMPLES];
static float position_deg[2];
static uint8_t queue[1 << 21];
static size_t queued;

static bool mode_is(const char *mode) { return !strcmp(harness_mode, mode); }

static void to_host(void *context, const uint8_t *bytes, size_t count) {
    assert(context == &link);
    if (count == sizeof line) harness_log("copied %d\n", bytes != (const uint8_t *)line);
    if (!mode_is("spi")) {
        harness_write(bytes, count);
    } else if (queued + count <= sizeof queue) {
        memcpy(queue + queued, bytes, count);
        queued += count;
    }
}

static void start(void *context) {
    (void)context;
    ticks = lines_left = 0;
    due_us = harness_now_us + 10000;
    harness_log("pulser 1\n");
}

static void stop(void *context) {
    (void)context;
    harness_log("pulser 0\n");
}

static void move(void *context, const float *wanted_deg, const float *torque_nm) {
    (void)context;
    memcpy(position_deg, wanted_deg, sizeof position_deg);
    harness_log("driving 1\ngrip_nm %g\nelbow_nm %g\n", torque_nm[0], torque_nm[1]);
}

static void hold(void *context) {
    (void)context;
    harness_log("driving 0\n");
}

static void measure(void *context, elink_feedback *feedback) {
    static const float current_a[] = {0.25f, -0.5f}, temperature_c[] = {31, 72};
    static const bool limited[] = {false, true};
    (void)context;
    *feedback = (elink_feedback){.position_deg = position_deg, .current_a = current_a,
                                 .temperature_c = temperature_c, .limited = limited,
                                 .fault = "elbow: hot"};
}

static const elink_config BOARD = {.name = "C board", .firmware = "2.1", .write = to_host,
                                   .context = &link, .streams = STREAMS, .stream_count = 3,
                                   .start = start, .stop = stop};
static const elink_config ARM = {.name = "C arm", .write = to_host, .context = &link,
                                 .joints = JOINTS, .joint_count = 2, .move = move, .hold = hold,
                                 .measure = measure};

void setup(void) {
    elink_config unsafe = ARM;
    unsafe.hold = NULL;
    assert(!elink_init(&link, &unsafe));
    elink_run(&link, NULL, 0, 0);
    unsafe = ARM;
    unsafe.joints = NULL;
    assert(!elink_init(&link, &unsafe));
    unsafe = BOARD;
    unsafe.streams = NULL;
    assert(!elink_init(&link, &unsafe));
    assert(elink_init(&link, mode_is("arm") ? &ARM : &BOARD));
}

/* A frame goes out one line a pass, from one line's worth of memory. */
static void sample(void) {
    if (!elink_is_streaming(&link)) return;
    if (lines_left) {
        assert(!elink_begin_block(&link, &(elink_block){.count = 1}));
        for (int i = 0; i < LINE_SAMPLES; i++) line[i] = (int16_t)(i + 1000 * (4 - lines_left));
        elink_put_values(&link, line, sizeof line);
        lines_left--;
    } else if ((int32_t)(harness_now_us - due_us) >= 0) {
        int32_t emg[10][2];
        const float angle = (float)ticks / 2;
        for (int32_t i = 0; i < 10; i++) emg[i][1] = -(emg[i][0] = (int32_t)ticks * 10 + i);
        assert(!elink_begin_block(&link, &(elink_block){.stream = 3, .count = 1}));
        assert(!elink_begin_block(&link, &(elink_block){.stream = 0, .count = 65535}));
        assert(elink_send_block(&link, &(elink_block){1, 10, ticks * 10, due_us, 2}, emg));
        assert(elink_send_block(&link, &(elink_block){2, 1, ticks, due_us, 0}, &angle));
        if (++ticks % 10 == 0) {
            assert(elink_begin_block(&link, &(elink_block){0, 1, ticks / 10 - 1, due_us, 0}));
            lines_left = 4;
        }
        due_us += 10000;
    }
}

static void transfer(const uint8_t *packet, size_t size) {
    uint8_t reply[SPI_BYTES] = {0};
    size_t count = queued < SPI_BYTES - ELINK_SPI_HEAD_BYTES ? queued : SPI_BYTES - ELINK_SPI_HEAD_BYTES;
    elink_spi_head(reply, (uint16_t)count);
    memcpy(reply + ELINK_SPI_HEAD_BYTES, queue, count);
    memmove(queue, queue + count, queued -= count);
    harness_write(reply, sizeof reply);
    elink_run(&link, packet + ELINK_SPI_HEAD_BYTES, elink_spi_count(packet, size), harness_now_us);
}

static void parse(const uint8_t *bytes, size_t count) {
    elink_parser parser;
    memset(&parser, 0, sizeof parser);
    for (size_t i = 0; i < count; i++) {
        if (!elink_frame_take(&parser, bytes[i])) continue;
        harness_log("%u %u %u ", parser.type, parser.sequence, (unsigned)parser.length);
        for (size_t k = 0; k < parser.length && k < ELINK_KEPT_BYTES; k++)
            harness_log("%02x", parser.payload[k]);
        harness_log("\n");
    }
}

void loop(void) {
    static uint8_t bytes[1 << 20];
    size_t count = 0;
    while (harness_available()) bytes[count++] = harness_read();
    if (mode_is("parser"))
        parse(bytes, count);
    else if (mode_is("spi") && count)
        transfer(bytes, count);
    else
        elink_run(&link, bytes, count, harness_now_us);
    sample();
}
