format: 1
description: Wrist angle from muscle deformation and sEMG by a 2-10-1 network, after Shi et al.
emg:
  features: [rms]
  window_ms: 64
  step_ms: 83.33 # once a frame, at the paper's 12 frames a second
  smoothing_ms: 150 # causal, in place of the paper's wavelet
# Ultrasound comes from A-mode lines or from tracks, whichever the recording has.
amode:
  features: [deformation]
scalar:
  features: [last]
  step_ms: 10
regressor:
  type: network
  hidden: [10]
  activation: sigmoid
  training: backpropagation
  iterations: 2000
protocol:
  split: first_half
