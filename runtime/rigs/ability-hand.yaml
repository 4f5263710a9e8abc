format: 1
description: A PSYONIC Ability Hand on the Pi's UART, with no boards. For replay and doctor.
actuators:
  hand:
    driver: ability_hand
    port: /dev/ttyAMA0
