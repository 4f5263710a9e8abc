/* The device side of Echolimb Link: C99, with no allocation, no globals and no clock of its own.
 *
 * Fill in an elink_config, call elink_init, and then call elink_run from the main loop every
 * millisecond or so, whether or not bytes have come: it is also the watchdog. No call may
 * interrupt another, so keep them out of interrupt handlers.
 */
#ifndef ELINK_H
#define ELINK_H

#include "elink_frame.h"

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "Samples are sent as they lie in memory, which must be little-endian."
#endif

#ifdef __cplusplus
extern "C" {
#endif

#define ELINK_VERSION 1
#define ELINK_MAX_STREAMS 32

typedef enum { ELINK_EMG, ELINK_AMODE, ELINK_SCALAR } elink_kind;
typedef enum { ELINK_SIGNAL, ELINK_TARGET, ELINK_BATTERY, ELINK_BUTTON, ELINK_AUX } elink_role;
typedef enum { ELINK_INT16, ELINK_INT32, ELINK_FLOAT32, ELINK_FLOAT64 } elink_sample_type;
typedef enum { ELINK_POSITION, ELINK_POSITION_TORQUE, ELINK_TORQUE } elink_control;

/* In every struct here, zero or NULL is the default. A sample means value * scale + offset. */
typedef struct {
    const char *name;
    const char *unit;
    const char *channel_names; /* with commas between them */
    elink_kind kind;
    elink_role role;
    elink_sample_type type;
    uint16_t channels;
    float rate_hz; /* frames per second for A-mode */
    float scale;   /* 0 stands for 1 */
    float offset;
    float clip_low, clip_high; /* the values at which the converter saturates */
    /* A-mode only */
    uint32_t echo_samples;
    float sampling_hz, transducer_hz, delay_us;
    bool is_envelope;
} elink_stream;

typedef struct {
    const char *name;
    float min_deg, max_deg, max_speed_deg_s;
    float max_torque_nm; /* needed unless control is ELINK_POSITION */
    elink_control control;
    int8_t closing; /* the direction that tightens a grasp: -1, 1, or 0 for none */
} elink_joint;

/* Each array has a value for every joint, and must outlive the `measure` call that names it. */
typedef struct {
    const float *position_deg; /* required */
    const float *speed_deg_s, *current_a, *force_n, *temperature_c;
    const bool *limited; /* the device is holding this motor back */
    const char *fault;   /* an alarm, such as "thumb: overload" */
} elink_feedback;

typedef struct {
    const char *name;
    const char *firmware;
    /* Must not wait for ever: while it waits, the watchdog cannot run. */
    elink_write_fn write;
    void *context; /* the first argument of every callback */

    const elink_stream *streams;
    uint8_t stream_count;
    void (*start)(void *context);
    void (*stop)(void *context); /* turn the pulser off: told to, or the host has gone quiet */

    const elink_joint *joints;
    uint8_t joint_count;
    /* The targets are finite and within the joints' limits. Keeping to top speed is up to you. */
    void (*move)(void *context, const float *position_deg, const float *torque_nm);
    /* Stay where you are, and end any push: told to, or the host has gone quiet. */
    void (*hold)(void *context);
    void (*measure)(void *context, elink_feedback *feedback);
} elink_config;

typedef struct {
    uint32_t fed_us;
    uint32_t limit_us; /* 0 while stopped */
} elink_watchdog;

/* Its fields are the library's own. */
typedef struct {
    const elink_config *config;
    elink_writer writer;
    elink_parser parser;
    elink_watchdog streams, joints;
    uint8_t run;
    uint8_t owed; /* answers that wait for the end of a block */
    uint8_t reason;
    bool described, reminded;
} elink;

typedef struct {
    uint8_t stream; /* its place in the config */
    uint16_t count; /* samples; for A-mode, frames */
    /* Count every sample that was due, sent or not: the host takes a jump for loss. */
    uint32_t first_index;
    uint32_t time_us;  /* when the last sample was taken, on the clock given to elink_run */
    uint32_t lead_off; /* bit c is set while channel c's electrode is off */
} elink_block;

/* The name carries the size, so that files which disagree about it cannot be linked. */
#define ELINK_PASTE(name, joints) name##joints##_joints
#define ELINK_SIZED(name, joints) ELINK_PASTE(name, joints)
#define elink_init ELINK_SIZED(elink_init_for_, ELINK_MAX_JOINTS)

/* `config`, and all that it points to, must outlive `link`. Returns false, and leaves the link
 * mute, if there are too many streams or joints, or if they, `write` or a joint callback is
 * missing. */
bool elink_init(elink *link, const elink_config *config);

/* Checks the watchdogs, then obeys what the host has sent. `count` may be 0; `now_us` may wrap. */
void elink_run(elink *link, const uint8_t *bytes, size_t count, uint32_t now_us);

bool elink_is_streaming(const elink *link);

/* `values` is [count][channels], or [count][channels][echo_samples]. It goes to `write` uncopied.
 * Returns false, having sent nothing, while the streams are stopped or another block is open. */
bool elink_send_block(elink *link, const elink_block *block, const void *values);

/* The same in pieces, for a block too big for memory: begin it, then put all of its bytes.
 * Call elink_run between pieces. If that stops the streams, the block is abandoned. */
bool elink_begin_block(elink *link, const elink_block *block);
void elink_put_values(elink *link, const void *values, size_t bytes);

#ifdef __cplusplus
}
#endif
#endif
