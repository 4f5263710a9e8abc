"""The wulpus ultrasound board."""

from firmware_bridge.drivers import Driver

DRIVERS: tuple[Driver, ...] = ()
