# https://github.com/LibEMG/3DCDataset (Ulysse Cote-Allard and others)
#   echolimb import 3DCDataset/Participant1/train --map examples/maps/3dc.yaml -o train.mcap
format: 1
description: 3DC armband, 10 channels, 11 gestures, a file for each repetition of each gesture.
files: "3dc_EMG_gesture_{trial}_{label}.txt"
rate_hz: 1000
streams:
  emg: {columns: 1-10, unit: counts}
labels:
  0: rest
  1: radial_deviation
  2: wrist_flexion
  3: ulnar_deviation
  4: wrist_extension
  5: supination
  6: pronation
  7: power
  8: open
  9: tripod
  10: pinch
