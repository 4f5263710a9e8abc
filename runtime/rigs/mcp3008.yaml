format: 1
description: The raw outputs of four analogue sEMG sensors, through an MCP3008.
boards:
  emg:
    driver: mcp3008
    streams:
      - signal: raw
        inputs: [0, 1, 2, 3]
        rate_hz: 1000
        gain: 200  # of the sensors' amplifiers: see their data sheet
