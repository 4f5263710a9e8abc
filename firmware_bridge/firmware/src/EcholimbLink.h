// Echolimb Link on an Arduino serial port. elink.h has the rest of the interface.
#ifndef ECHOLIMB_LINK_H
#define ECHOLIMB_LINK_H

#include <Arduino.h>

#include "elink.h"

// `Port` is the type of Serial, Serial1 and so on. It must implement availableForWrite.
template <typename Port> class EcholimbLink {
  public:
    elink state;

    // Takes over the config's `write` and `context`.
    bool begin(Port &port, elink_config &config) {
        port_ = &port;
        config.write = write;
        config.context = this;
        return elink_init(&state, &config);
    }

    // Call on every pass of loop(). A byte takes an Uno tens of microseconds, so a loop that must
    // keep time takes fewer at once.
    void run(size_t most_bytes = 32) {
        uint8_t bytes[32];
        size_t count = 0;
        if (most_bytes > sizeof bytes) most_bytes = sizeof bytes;
        while (count < most_bytes && port_->available() > 0) bytes[count++] = port_->read();
        elink_run(&state, bytes, count, micros());
    }

  private:
    static const uint32_t PATIENCE_US = 20000;
    Port *port_ = nullptr;
    bool stalled_ = false;

    // A USB port that nobody reads can block for ever, and the watchdog with it. So wait once,
    // briefly, and then drop bytes until there is room again. The host counts what it missed.
    static void write(void *context, const uint8_t *bytes, size_t count) {
        EcholimbLink *self = static_cast<EcholimbLink *>(context);
        uint32_t since_us = micros();
        while (count) {
            int room = self->port_->availableForWrite();
            size_t wanted = room <= 0 ? 0 : (size_t)room < count ? (size_t)room : count;
            size_t sent = wanted ? self->port_->write(bytes, wanted) : 0;
            if (sent) {
                bytes += sent;
                count -= sent;
                since_us = micros();
                self->stalled_ = false;
            } else if (self->stalled_ || (uint32_t)(micros() - since_us) > PATIENCE_US) {
                self->stalled_ = true;
                return;
            }
        }
    }
};

#endif
