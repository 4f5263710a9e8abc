format: 1
description: WULPUS ultrasound and ADS1299 sEMG in, a PSYONIC Ability Hand out.
boards:
  amode:
    driver: wulpus
    port: /dev/ttyACM0
    channels: 4
  emg:
    driver: ads1299
    rate_hz: 1000
actuators:
  hand:
    driver: ability_hand
    port: /dev/ttyAMA0
