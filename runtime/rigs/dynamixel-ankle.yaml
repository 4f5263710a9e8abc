format: 1
description: A Dynamixel ankle for the bench, which a decoded moment bends as it would a spring.
actuators:
  leg:
    driver: dynamixel
    port: /dev/ttyUSB0
    baud: 1000000
    joints:
      ankle:                    # never for standing on: no servo of this kind carries a person
        id: 1
        model: XM540-W270
        min_deg: -15
        max_deg: 35             # plantarflexion is positive
        max_speed_deg_s: 120
        max_torque_nm: 4
targets:
  torque: {joint: ankle, scale: 0.25}  # degrees for each newton metre
