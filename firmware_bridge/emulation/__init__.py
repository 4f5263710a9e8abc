"""What connects a real driver to an emulated device."""
