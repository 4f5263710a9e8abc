format: 1
description: Yang's eleven finger motions, by ultrasound alone.
trials: 10
amode: {channels: 4, rate_hz: 10, samples: 8192, sampling_hz: 100e6, transducer_hz: 5e6}
gestures:
  groups:
    - [rest, thumb_flexion, index_flexion, middle_flexion, ring_flexion, lateral_grasp, fine_pinch,
       tripod, index_point, fist, hang_loose]
  hold_s: 5
  pause_s: 10
