"""The live shell around the core. It owns the descriptors and the clock."""
