"""Refitting a model on the device, from a short recording."""
