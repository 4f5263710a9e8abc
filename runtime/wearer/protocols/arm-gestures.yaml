format: 1
description: Boyd's five arm and hand motions, each followed by its opposite.
trials: 5
# 1000 samples that reach 39 mm imply 20 MHz.
amode: {channels: 4, rate_hz: 10, samples: 1000, sampling_hz: 20e6, transducer_hz: 5e6}
emg: {channels: 6, rate_hz: 1000}
gestures:
  groups:
    - [open, power]
    - [pronation, supination]
    - [rotation_in, rotation_out]
    - [humerus_forward, humerus_backward]
    - [wrist_flexion, wrist_extension]
  hold_s: 5
  pause_s: 10
