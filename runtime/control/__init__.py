"""The core: `step(now, inputs) -> commands`. It does no I/O and reads no clock."""
