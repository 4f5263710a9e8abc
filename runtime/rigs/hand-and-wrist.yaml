format: 1
description: An Ability Hand on a two-servo Dynamixel wrist, for the motions of arm-gestures.
actuators:
  hand:
    driver: ability_hand
    port: /dev/ttyAMA0
  wrist:
    driver: dynamixel
    port: /dev/ttyUSB0
    baud: 1000000
    joints:
      wrist_rotation: &servo
        id: 1
        model: XM430-W350
        min_deg: -85
        max_deg: 85
        max_speed_deg_s: 180
        max_torque_nm: 1.5
      wrist_flexion: {<<: *servo, id: 2, min_deg: -60, max_deg: 60}
grips:
  pronation: {wrist_rotation: 70}
  supination: {wrist_rotation: -70}
  wrist_flexion: {wrist_flexion: -45}
  wrist_extension: {wrist_flexion: 45}
gestures:                       # the wearer's own shoulder makes these
  rotation_in: hold
  rotation_out: hold
  humerus_forward: hold
  humerus_backward: hold
