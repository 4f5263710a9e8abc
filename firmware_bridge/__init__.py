"""Bytes to numbers and back: transports, drivers, emulators and reference firmware."""
