// Two channels of raw sEMG at 1 kHz, from amplifiers on A0 and A1 that rest at half the supply.
// In a rig: `emg: {driver: link, port: /dev/ttyACM0}`. Power everything from a battery.
#include <EcholimbLink.h>

const uint8_t PINS[] = {A0, A1};
const uint8_t CHANNELS = sizeof PINS;
const uint32_t PERIOD_US = 1000;
const uint8_t BLOCK_SAMPLES = 5;  // a frame then fits an Uno's 64-byte buffer
const int16_t FULL_SCALE = 1023;
const float REFERENCE_UV = 5e6;
const float AMPLIFIER_GAIN = 1000;  // set this to your amplifier's

EcholimbLink<decltype(Serial)> host;
elink_config config;
elink_stream stream;

int16_t values[BLOCK_SAMPLES][CHANNELS];
elink_block block;
uint32_t due_us, served_us;

void startSampling(void *) {
  block = elink_block();
  due_us = micros();
}

void sendBlock() {
  if (block.count) elink_send_block(&host.state, &block, values);
  block.first_index += block.count;
  block.count = 0;
}

void setup() {
  stream.name = "emg";
  stream.kind = ELINK_EMG;
  stream.channels = CHANNELS;
  stream.rate_hz = 1e6 / PERIOD_US;
  stream.type = ELINK_INT16;
  stream.unit = "uV";
  stream.scale = REFERENCE_UV / (FULL_SCALE + 1) / AMPLIFIER_GAIN;
  stream.offset = -stream.scale * (FULL_SCALE + 1) / 2;
  stream.clip_low = 0;
  stream.clip_high = FULL_SCALE;

  config.name = "Example sensor";
  config.firmware = "1";
  config.streams = &stream;
  config.stream_count = 1;
  config.start = startSampling;  // a board with a pulser also sets config.stop, to turn it off

  Serial.begin(500000);
  host.begin(Serial, config);
}

void loop() {
  // Sending a block takes an Uno more than a period, so the host waits just before and after one.
  // But never for long: this call is also the watchdog.
  bool busy = block.count == BLOCK_SAMPLES - 1 || (int32_t)(micros() - due_us) >= 0;
  if (!busy || !elink_is_streaming(&host.state) || micros() - served_us > 5 * PERIOD_US) {
    host.run(2);
    served_us = micros();
  }
  int32_t late_us = (int32_t)(micros() - due_us);
  if (!elink_is_streaming(&host.state) || late_us < 0) return;

  // A sample that was missed is counted, never made up: the host sees the index jump.
  if ((uint32_t)late_us >= PERIOD_US) {
    uint32_t missed = late_us / PERIOD_US;
    sendBlock();
    block.first_index += missed;
    due_us += missed * PERIOD_US;
  }
  for (uint8_t channel = 0; channel < CHANNELS; channel++) {
    values[block.count][channel] = analogRead(PINS[channel]);
  }
  block.time_us = due_us;
  due_us += PERIOD_US;
  if (++block.count == BLOCK_SAMPLES) sendBlock();
}
