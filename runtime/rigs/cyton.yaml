format: 1
description: Eight bipolar sEMG channels from an OpenBCI Cyton, at 250 Hz.
boards:
  emg:
    driver: cyton
    port: /dev/ttyUSB0
