format: 1
description: The two example sketches, each on its own Arduino. Two sEMG channels in, a servo hand out.
boards:
  emg:
    driver: link
    port: /dev/ttyACM0
    emulated_streams:           # only for emulation: what the Sensor sketch describes
      - name: emg
        kind: emg
        channels: 2
        rate_hz: 1000
        unit: uV
        dtype: int16
        scale: 4.8828125
        offset: -2500
        clip: [0, 1023]
actuators:
  hand:
    driver: link_actuator
    port: /dev/ttyACM1
