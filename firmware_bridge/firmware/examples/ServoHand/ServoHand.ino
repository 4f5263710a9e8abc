// A hand with a hobby servo on each finger. Give the servos a supply of their own.
// In a rig: `hand: {driver: link_actuator, port: /dev/ttyACM0}`.
//
// A hobby servo cannot say where it is, so this reports where it has been sent. After power-up it
// takes the hand to be open, and the first command makes that true at the servos' full speed.
#include <EcholimbLink.h>
#include <Servo.h>

struct Finger {
  const char *name;
  uint8_t pin;
  int open_us, closed_us;  // find these for each finger, short of where it strains
};

const Finger FINGERS[] = {
    {"index", 3, 1000, 2000}, {"middle", 5, 1000, 2000},        {"ring", 6, 1000, 2000},
    {"pinky", 9, 1000, 2000}, {"thumb_flexor", 10, 1000, 2000},
};
const uint8_t COUNT = sizeof FINGERS / sizeof FINGERS[0];
const float CLOSED_DEG = 90;
const float SPEED_DEG_S = 200;
const uint32_t STEP_US = 5000;

EcholimbLink<decltype(Serial)> host;
elink_config config;
elink_joint joints[COUNT];

Servo servos[COUNT];
float position_deg[COUNT], target_deg[COUNT];
uint32_t stepped_us;

int pulseUs(uint8_t i) {
  float span_us = FINGERS[i].closed_us - FINGERS[i].open_us;
  return FINGERS[i].open_us + (int)(span_us * position_deg[i] / CLOSED_DEG);
}

void moveFingers(void *, const float *wanted_deg, const float *) {
  for (uint8_t i = 0; i < COUNT; i++) {
    target_deg[i] = wanted_deg[i];
    if (servos[i].attached()) continue;
    // Before and after: some Servo libraries ignore a pulse that is set before attach, and the
    // others would start at mid-travel without one.
    servos[i].writeMicroseconds(pulseUs(i));
    servos[i].attach(FINGERS[i].pin);
    servos[i].writeMicroseconds(pulseUs(i));
  }
}

// The servos stay powered, so a grasp is kept but no longer tightened.
void holdFingers(void *) {
  for (uint8_t i = 0; i < COUNT; i++) target_deg[i] = position_deg[i];
}

void measureFingers(void *, elink_feedback *feedback) { feedback->position_deg = position_deg; }

void setup() {
  for (uint8_t i = 0; i < COUNT; i++) {
    joints[i].name = FINGERS[i].name;
    joints[i].min_deg = 0;
    joints[i].max_deg = CLOSED_DEG;
    joints[i].max_speed_deg_s = SPEED_DEG_S;
    joints[i].closing = 1;
  }
  config.name = "Example servo hand";
  config.firmware = "1";
  config.joints = joints;
  config.joint_count = COUNT;
  config.move = moveFingers;
  config.hold = holdFingers;
  config.measure = measureFingers;

  Serial.begin(500000);
  host.begin(Serial, config);
}

void loop() {
  host.run();
  if ((uint32_t)(micros() - stepped_us) < STEP_US) return;
  stepped_us = micros();
  const float reach_deg = SPEED_DEG_S * STEP_US / 1e6;
  for (uint8_t i = 0; i < COUNT; i++) {
    float from_deg = position_deg[i];
    position_deg[i] = constrain(target_deg[i], from_deg - reach_deg, from_deg + reach_deg);
    if (servos[i].attached()) servos[i].writeMicroseconds(pulseUs(i));
  }
}
