format: 1
description: Four A-mode channels from a WULPUS probe, at 12.5 frames a second.
boards:
  amode:
    driver: wulpus
    port: /dev/ttyACM0
    channels: 4
    shot_period_us: 20000
    gain_db: 13.0
