format: 1
description: Angles, torques or other continuous targets from whichever signals there are.
emg:
  features: [mav, log_mav, log_wl, zc, ssc, log_covariance]
  window_ms: 200
  step_ms: 50
  dead_band: 0
amode:
  features: [mean]
  segment_mm: 2
scalar:
  features: [last]
classifier:
  type: lda
regressor:
  type: ridge
