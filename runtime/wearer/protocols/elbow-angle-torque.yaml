format: 1
description: Zhou's isokinetic elbow flexion and extension at 60 deg/s, five cycles a trial.
trials: 5
amode: {channels: 1, rate_hz: 20, samples: 8192, sampling_hz: 100e6, transducer_hz: 5e6}
emg: {channels: 4, rate_hz: 1000}
tracking:
  trial_s: 15
  pause_s: 2
  targets:
    angle: {points: [10, 100], period_s: 3, path: straight}
    # Full effort in the direction of travel, which reverses at each end.
    torque: {points: [0, 36, 40, 30, 0, -30, -35, -28], period_s: 3, spread: 0.05}
