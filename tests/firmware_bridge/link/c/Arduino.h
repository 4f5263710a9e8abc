// As much of the Arduino API as the examples use.
#pragma once

#include "harness.h"

#define constrain(value, low, high) ((value) < (low) ? (low) : (value) > (high) ? (high) : (value))

const uint8_t A0 = 14, A1 = 15;

// Reading the clock takes time, so that a wait on it ends.
inline uint32_t micros() { return harness_now_us++; }

// Each pin has a ramp of its own, rising by one a reading.
inline int analogRead(uint8_t pin) {
    static unsigned readings[256];
    return (pin - A0) * 512 + readings[pin]++ % 512;
}

struct HardwareSerial {
    void begin(unsigned long baud) { harness_log("baud %lu\n", baud); }
    int available() { return (int)harness_available(); }
    int read() { return harness_read(); }
    int availableForWrite() { return harness_stalled ? 0 : 63; }
    size_t write(const uint8_t *bytes, size_t count) {
        if (count > (size_t)availableForWrite()) harness_log("blocked 1\n");
        harness_write(bytes, count);
        return count;
    }
};

static HardwareSerial Serial;
