format: 1
description: The envelope outputs of two MyoWare sensors, through an MCP3008.
boards:
  envelope:
    driver: mcp3008
    streams:
      - signal: envelope
        inputs: [0, 1]
        rate_hz: 200
