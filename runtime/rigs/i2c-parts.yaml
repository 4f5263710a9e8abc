format: 1
description: A battery monitor, a joint angle sensor and a vibration motor on I2C, and a button.
boards:
  battery:
    driver: ina226
    address: 0x40
    shunt_ohm: 0.002
    max_current_a: 14
  angle:
    driver: as5600
    zero_deg: 0
  button:
    driver: button
    pin: 16
haptics:
  buzzer:
    driver: drv2605l
    motor: erm
