format: 1
description: Eight bipolar sEMG channels from an ADS1299 on SPI, at 1 kHz.
boards:
  emg:
    driver: ads1299
    rate_hz: 1000
    inputs: [1, 2, 3, 4, 5, 6, 7, 8]
    gain: 24
    data_ready_pin: 26
