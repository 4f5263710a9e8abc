format: 1
description: A Dynamixel elbow that follows a decoded angle, with no more than the decoded torque.
actuators:
  arm:
    driver: dynamixel
    port: /dev/ttyUSB0
    baud: 1000000
    joints:
      elbow:
        id: 1
        model: XM540-W270
        zero_deg: 110           # the servo's own angle with the arm straight
        min_deg: 0
        max_deg: 140
        max_speed_deg_s: 150
        control: position_torque
        max_torque_nm: 6
        min_torque_nm: 1.5      # enough to carry the forearm when the wearer relaxes
targets:
  angle: {joint: elbow}
  torque: {joint: elbow, drives: torque}
