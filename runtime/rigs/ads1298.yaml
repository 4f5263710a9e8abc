format: 1
description: Eight bipolar sEMG channels from an ADS1298 on SPI, at 2 kHz.
boards:
  emg:
    driver: ads1298
    rate_hz: 2000
    inputs: [1, 2, 3, 4, 5, 6, 7, 8]
    gain: 12
    data_ready_pin: 26
