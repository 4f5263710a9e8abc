# https://github.com/LibEMG/CIILData, ElectrodeShift (the LibEMG group, University of New Brunswick)
#   echolimb import subject0/training --map examples/maps/ciil_shift.yaml -o before.mcap
#   echolimb import subject0/trial_1 --map examples/maps/ciil_shift.yaml --keep-trial 0 -o refit.mcap
format: 1
description: Myo armband before and after it was shifted. Classes are as in its metadata.json.
files: "R_{trial}_C_{label}.csv"
rate_hz: 200
streams:
  emg: {columns: 1-8, unit: counts, clip: [-128, 127]}
labels:
  0: power
  1: open
  2: rest
  3: wrist_extension
  4: wrist_flexion
