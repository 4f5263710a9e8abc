format: 1
description: Angles, torques or other continuous targets from whichever signals there are.
emg:
  features: [log_mav, root_mav, skew, crossings, log_bands, correlation]
  window_ms: 200
  step_ms: 50
  filter_order: 2
  mains_harmonics: 5
  parts: 2 # the newer half of the window says most about a target that moves
  bands: 4
amode:
  features: [mean]
  segment_mm: 2
scalar:
  features: [last, change]
  window_ms: 200
classifier:
  type: gaussians
regressor:
  type: kernel
