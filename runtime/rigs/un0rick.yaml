format: 1
description: One A-mode channel from an un0rick on SPI, at 10 lines a second.
boards:
  amode:
    driver: un0rick
    rate_hz: 10
    samples: 800
    sampling_hz: 16e6
    transducer_hz: 3.5e6
    gain_mv: 500
