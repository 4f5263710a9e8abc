# https://github.com/LibEMG/ContractionIntensity (Scheme and Englehart)
#   echolimb import S1/*_Ramp_* --map examples/maps/contraction_intensity.yaml -o ramps.mcap
format: 1
description: Seven motions at set and ramped efforts. Trials are named EFFORT-REPETITION.
files: "S*_{trial}_C{label}_R{trial}.csv"
rate_hz: 1000
streams:
  emg: {columns: 1-8}
labels:
  1: rest
  2: wrist_flexion
  3: wrist_extension
  4: pronation
  5: supination
  6: tripod
  7: open
