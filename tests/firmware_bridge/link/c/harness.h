/* Runs firmware in step with a test, in the test's time. compiled.py is the other end. */
#ifndef HARNESS_H
#define HARNESS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

extern uint32_t harness_now_us;
extern bool harness_stalled; /* the host has stopped collecting */
extern const char *harness_mode;

size_t harness_available(void);
uint8_t harness_read(void);
void harness_write(const uint8_t *bytes, size_t count);
void harness_log(const char *format, ...);

/* The firmware's. */
void setup(void);
void loop(void);

#ifdef __cplusplus
}
#endif
#endif
