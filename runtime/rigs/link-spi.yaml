format: 1
description: A Link board on the Pi's SPI. Emulated, it gives 4 x 8192 ultrasound and 8 sEMG channels.
boards:
  board:
    driver: link
    transport: spi
    spi_bus: 0
    chip_select: 0
    spi_hz: 16000000
    spi_transfer_bytes: 4096    # the firmware must use the same size
