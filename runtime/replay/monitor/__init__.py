"""An independent judge of what was sent to an actuator, from the bytes on its wire alone.

It shares no code with the supervisor or with the drivers' codecs, so one mistake cannot pass twice.
"""
