format: 1
description: Rest and six hand gestures, with a WULPUS-like probe and eight sEMG channels.
trials: 4
amode: {channels: 4, rate_hz: 12.5, samples: 397, sampling_hz: 8e6, transducer_hz: 2.25e6, delay_us: 9}
emg: {channels: 8, rate_hz: 1000}
gestures:
  groups: [rest, open, power, pinch, tripod, key, point]
  hold_s: 4
  pause_s: 1
