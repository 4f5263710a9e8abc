format: 1
description: Raw sEMG, with a goniometer and a torque sensor as training targets, through an MCP3208.
boards:
  analogue:
    driver: mcp3208
    streams:
      - {name: emg, signal: raw, inputs: [0, 1, 2, 3], gain: 200}
      # The value is volts * scale_per_v + offset. Take both from your sensor's calibration.
      - {name: angle, signal: target, inputs: [6], unit: deg, scale_per_v: 100, offset: -165}
      - {name: torque, signal: target, inputs: [7], unit: Nm, scale_per_v: 40, offset: -66}
