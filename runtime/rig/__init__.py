"""Rigs: which devices are wired up, what moves which joint, and the limits."""
