format: 1
description: Elbow angle and torque by a least-squares SVM, after Zhou et al.
emg:
  features: [mav, zc, ssc, wl]
  window_ms: 300
  step_ms: 50
  high_pass_hz: 20
  low_pass_hz: 500
amode:
  # At 100 MHz: the first 292 samples and the last 100 off, and segments of 100.
  trim_start_mm: 2.2484
  trim_end_mm: 0.77
  segment_mm: 0.77
  features: [slope, intercept]
regressor:
  type: ls_svm
protocol:
  split: leave_trials_out
