# Each muscle's share of its greatest activation in a gesture made with moderate effort.
# The numbers follow what each muscle does, and were not measured on anyone.
open: {finger_extensor: 0.55, index_extensor: 0.4, thumb_extensor: 0.45, ulnar_wrist_flexor: 0.15}
power: {index_flexor: 0.45, middle_flexor: 0.45, ring_flexor: 0.45, radial_deep_flexor: 0.45,
  ulnar_deep_flexor: 0.5, thumb_flexor: 0.3, radial_wrist_extensor: 0.3, ulnar_wrist_extensor: 0.25}
pinch: {index_flexor: 0.35, thumb_flexor: 0.3, radial_deep_flexor: 0.2, finger_extensor: 0.2}
tripod: {index_flexor: 0.3, middle_flexor: 0.3, thumb_flexor: 0.3, radial_deep_flexor: 0.25,
  finger_extensor: 0.12, radial_wrist_extensor: 0.12}
key: {thumb_flexor: 0.55, index_flexor: 0.2, middle_flexor: 0.15, ring_flexor: 0.2,
  ulnar_deep_flexor: 0.25, ulnar_wrist_extensor: 0.15}
point: {index_extensor: 0.5, middle_flexor: 0.22, ring_flexor: 0.28, ulnar_deep_flexor: 0.35,
  finger_extensor: 0.15, thumb_flexor: 0.1}
thumb_flexion: {thumb_flexor: 0.5, thumb_extensor: 0.1}
index_flexion: {index_flexor: 0.45, radial_deep_flexor: 0.35}
middle_flexion: {middle_flexor: 0.45, radial_deep_flexor: 0.15, index_extensor: 0.1}
ring_flexion: {ring_flexor: 0.45, ulnar_deep_flexor: 0.3, finger_extensor: 0.08}
hang_loose: {thumb_extensor: 0.5, ulnar_wrist_extensor: 0.25, index_flexor: 0.25,
  middle_flexor: 0.25, ring_flexor: 0.2}
pronation: {pronator: 0.55, radial_wrist_flexor: 0.15, brachioradialis: 0.1}
supination: {supinator: 0.6, thumb_extensor: 0.15, brachioradialis: 0.12}
wrist_flexion: {radial_wrist_flexor: 0.5, ulnar_wrist_flexor: 0.5, middle_flexor: 0.12}
wrist_extension: {radial_wrist_extensor: 0.55, ulnar_wrist_extensor: 0.45, finger_extensor: 0.2}
# The shoulder makes these four. Below it they show only as bracing, so they are hard to tell apart.
rotation_in: {brachioradialis: 0.12, pronator: 0.08, radial_wrist_flexor: 0.06}
rotation_out: {brachioradialis: 0.12, supinator: 0.1, radial_wrist_extensor: 0.06}
humerus_forward: {brachioradialis: 0.2, radial_wrist_extensor: 0.06, supinator: 0.04}
humerus_backward: {brachioradialis: 0.08, ulnar_wrist_extensor: 0.08, pronator: 0.04}
