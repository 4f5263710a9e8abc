"""Muscle measurements from B-mode images, on the workstation."""
