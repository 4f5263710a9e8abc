"""The un0rick ultrasound board."""

from firmware_bridge.drivers import Driver

DRIVERS: tuple[Driver, ...] = ()
