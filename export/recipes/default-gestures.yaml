format: 1
description: Gestures from whichever signals there are.
emg:
  features: [log_mav, root_mav, skew, crossings, log_bands, correlation]
  window_ms: 200
  step_ms: 50
  filter_order: 2
  mains_harmonics: 5
amode:
  features: [mean]
  segment_mm: 2
scalar:
  features: [last]
classifier:
  type: gaussians
