"""The operating system's serial ports, SPI, I2C and GPIO."""
