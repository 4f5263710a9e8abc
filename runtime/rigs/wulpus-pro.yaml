format: 1
description: Eight A-mode channels from a WULPUS PRO probe, at 12.5 frames a second.
boards:
  amode:
    driver: wulpus_pro
    port: /dev/ttyACM0
    package_bytes: 105  # 73 for dongle firmware that takes only eight channels
    channels: 8
    shot_period_us: 10000
    gain_db: 0.1
