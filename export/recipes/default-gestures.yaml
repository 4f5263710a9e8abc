format: 1
description: Gestures from whichever signals there are.
emg:
  features: [log_mav, log_wl, zc, ssc, log_covariance, log_slope_covariance]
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
