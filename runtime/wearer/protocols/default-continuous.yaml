format: 1
description: A joint's angle and torque, each on its own course, with the default sensors.
trials: 4
amode: {channels: 4, rate_hz: 12.5, samples: 397, sampling_hz: 8e6, transducer_hz: 2.25e6, delay_us: 9}
emg: {channels: 8, rate_hz: 1000}
tracking:
  trial_s: 30
  targets:
    angle: {points: [0, 90, 30, 70], period_s: 10, spread: 0.1}
    torque: {points: [0, 20, 5, -20], period_s: 7, spread: 0.1}
