format: 1
description: Ankle moment from two features of each modality by linear SVR, after Zhang et al.
emg:
  features: [mav, zc, ssc, wl, rms]
  window_ms: 400
  step_ms: 20
  high_pass_hz: 20
  low_pass_hz: 450
# Ultrasound comes from A-mode lines or from tracks, whichever the recording has.
amode:
  features: [thickness, intensity]
scalar:
  features: [last]
  step_ms: 10
selection:
  per_modality: 2
regressor:
  type: linear_svr
protocol:
  split: per_posture
  posture: angle
