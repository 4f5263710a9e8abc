"""A simulated person who wears the sensors, for trying everything without hardware."""
