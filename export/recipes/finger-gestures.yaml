format: 1
description: Finger gestures from A-mode lines by LDA, after Yang et al.
amode:
  # At 100 MHz: 20 samples off each end, and segments of 280.
  trim_start_mm: 0.154
  trim_end_mm: 0.154
  segment_mm: 2.156
  features: [slope, intercept]
classifier:
  type: lda
protocol:
  split: leave_trials_out
  trim_start_s: 1 # the middle 3 s of a 5 s hold
  trim_end_s: 1
