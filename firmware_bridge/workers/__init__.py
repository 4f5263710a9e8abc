"""Reads a board that must be asked (SPI, I2C, GPIO) away from the control loop."""

from firmware_bridge.workers.boards import WorkerBoard, in_process, in_thread

__all__ = ["WorkerBoard", "in_process", "in_thread"]
