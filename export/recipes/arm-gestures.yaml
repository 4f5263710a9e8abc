format: 1
description: Arm and hand motions from sEMG and A-mode lines by LDA, after Boyd and Liu.
emg:
  features: [rms]
  window_ms: 250
  step_ms: 50
  high_pass_hz: 10
  low_pass_hz: 500
  mains_harmonics: 9 # a comb
amode:
  # At 20 MHz: 20 samples off each end, and windows of 120 that are 30 apart.
  trim_start_mm: 0.77
  trim_end_mm: 0.77
  segment_mm: 4.62
  segment_step_mm: 1.155
  features: [wl]
classifier:
  type: lda
protocol:
  split: train_on_one
  trim_start_s: 0.5
  trim_end_s: 0.5
