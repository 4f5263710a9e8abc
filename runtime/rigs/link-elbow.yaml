format: 1
description: A Link board with 4 x 8192 ultrasound, sEMG, angle and torque in, a Dynamixel elbow out.
boards:
  board:
    driver: link
    port: /dev/ttyACM0          # 0.7 MB/s needs native USB, which ignores the baud rate, or SPI
    emulated_streams:           # only for emulation: a real board describes its own
      - name: amode
        kind: amode
        channels: 4
        rate_hz: 10
        unit: counts
        dtype: int16
        clip: [-2048, 2047]
        echo: {samples: 8192, sampling_hz: 100e6, transducer_hz: 5e6}
      - name: emg
        kind: emg
        channels: 4
        rate_hz: 1000
        unit: uV
        dtype: int16
        scale: 0.25
        clip: [-32768, 32767]
      - {name: angle, kind: scalar, role: target, channels: 1, rate_hz: 100, unit: deg}
      - {name: torque, kind: scalar, role: target, channels: 1, rate_hz: 100, unit: Nm}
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
