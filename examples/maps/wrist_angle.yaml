# https://github.com/dymnz/sEMG, Signals/Arduino/Format_semg_angle/data (GitHub user dymnz)
#   echolimb import raw_S2WA_10_FLXEXT_* --map examples/maps/wrist_angle.yaml -o flexion.mcap
format: 1
description: Four forearm muscles and two wrist angles. Trials are named MOTION-NUMBER.
files: "raw_S2WA_10_{trial}_{trial}.txt"
rate_hz: 460  # the author's own approximation
streams:
  emg:
    columns: 1-4
    unit: counts
    clip: [0, 4095]
    channel_names: [pronator teres, supinator, flexor carpi radialis, extensor carpi ulnaris]
  flexion: {columns: 5, role: target, unit: deg}
  pronation: {columns: 6, role: target, unit: deg}
# The angles come more slowly than the sEMG, and the rows in between hold 0,0.
no_value: {columns: 5-6, equals: 0, fill: interpolate}
