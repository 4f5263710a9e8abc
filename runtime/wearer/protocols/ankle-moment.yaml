format: 1
description: Zhang's isometric plantarflexion ramps, three at each of five postures.
trials: 15
# One A-mode line stands in for B-mode, at the paper's frame rate, frequency and 65 mm depth.
amode: {channels: 1, rate_hz: 61, samples: 3376, sampling_hz: 40e6, transducer_hz: 7e6}
emg: {channels: 2, rate_hz: 1000}
tracking:
  trial_s: 4
  pause_s: 2
  targets:
    # The calf is strongest when it is stretched.
    torque: {points: [0, 100], period_s: 4, spread: 0.03, trial_scales: [0.85, 1.2, 0.55, 1, 0.7]}
    # The dynamometer sets the posture, so it is recorded but not learnt. Plantarflexion is positive.
    angle: {points: [1], trial_scales: [10, -10, 30, 0, 20], role: aux}
