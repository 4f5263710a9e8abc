"""The supervisor, which is the only way to a motor, and what it watches."""
