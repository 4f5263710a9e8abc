// Logs the pulse that each pin would carry.
#pragma once

#include "harness.h"

class Servo {
  public:
    bool attached() { return pin_ >= 0; }
    void attach(int pin) {
        pin_ = pin;
        log();
    }
    void writeMicroseconds(int pulse_us) {
        if (pulse_us == pulse_us_) return;
        pulse_us_ = pulse_us;
        if (attached()) log();
    }

  private:
    int pin_ = -1;
    int pulse_us_ = 1500;
    void log() { harness_log("pin%d %d\n", pin_, pulse_us_); }
};
