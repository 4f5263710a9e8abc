format: 1
description: Shi's repeated wrist extension and flexion, 200 frames a trial.
trials: 3
# One A-mode line stands in for B-mode, at the paper's frame rate and frequency.
amode: {channels: 1, rate_hz: 12, samples: 2048, sampling_hz: 40e6, transducer_hz: 7.5e6}
emg: {channels: 1, rate_hz: 4000}
tracking:
  trial_s: 16.666
  pause_s: 2
  targets:
    angle: {points: [-20, 60], period_s: 4.5, spread: 0.06}  # extension is positive
