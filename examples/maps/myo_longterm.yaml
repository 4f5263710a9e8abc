# https://github.com/Suguru55/Wearable_Sensor_Long-term_sEMG_Dataset (Kanoga, Kanemura and Asoh)
#   echolimb import data/sub1/day1 --map examples/maps/myo_longterm.yaml -o day1.mcap
format: 1
description: Myo armband over many days; the first 8 of 22 motions. Trials are named DAY-TRIAL.
files: "D{trial}M{label}T{trial}.csv"
rate_hz: 200
streams:
  emg: {columns: 1-8}
labels:
  1: rest
  2: wrist_flexion
  3: wrist_extension
  4: radial_deviation
  5: ulnar_deviation
  6: pronation
  7: supination
  8: power
