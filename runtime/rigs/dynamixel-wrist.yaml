format: 1
description: A two-servo Dynamixel wrist whose flexion follows a decoded angle.
actuators:
  wrist:
    driver: dynamixel
    port: /dev/ttyUSB0
    baud: 1000000
    joints:
      wrist_rotation:
        id: 1
        model: XM430-W350
        min_deg: -85
        max_deg: 85
        max_speed_deg_s: 180
        max_torque_nm: 1.5
      wrist_flexion:
        id: 2
        model: XM430-W350
        min_deg: -60
        max_deg: 60
        max_speed_deg_s: 180
        max_torque_nm: 1.5
targets:
  angle: {joint: wrist_flexion}
