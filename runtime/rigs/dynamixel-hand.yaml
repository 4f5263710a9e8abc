format: 1
description: A home-built hand of six Dynamixel XL330 servos, with the Ability Hand's joints.
actuators:
  hand:
    driver: dynamixel
    port: /dev/ttyUSB0
    baud: 1000000
    joints:
      index: &finger
        id: 1
        model: XL330-M288
        zero_deg: 180           # the servo's own angle with the finger straight
        min_deg: 0
        max_deg: 100
        max_speed_deg_s: 300
        closing: 1
        max_torque_nm: 0.14     # about 400 mA, which bounds the grip
      middle: {<<: *finger, id: 2}
      ring: {<<: *finger, id: 3}
      pinky: {<<: *finger, id: 4}
      thumb_flexor: {<<: *finger, id: 5}
      thumb_rotator: {<<: *finger, id: 6, min_deg: -100, max_deg: 0, closing: -1}
