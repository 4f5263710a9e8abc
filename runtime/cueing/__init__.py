"""Cued recording. The plan and the recorder are pure; the session owns devices, disk and time."""
