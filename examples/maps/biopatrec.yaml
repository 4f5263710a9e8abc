# https://github.com/biopatrec/biopatrec, 10mov4chForearmUntargeted (Ortiz-Catalan and others)
#   echolimb import 1.mat --map examples/maps/biopatrec.yaml -o subject1.mcap
# The files import with no map. This one adds a scoring protocol, and names that the hand knows.
format: 1
description: The central 70 % of each contraction, and rest from the pauses after movement 1.
labels:
  Open Hand: open
  Close Hand: power
  Flex Hand: wrist_flexion
  Extend Hand: wrist_extension
  Pronation: pronation
  Supination: supination
  Side Grip: key
  Fine Grip: pinch
  Agree: thumb_up
  Pointer: point
spans:
  trim_share: 0.15
  first_per_trial: {rest: 1}
