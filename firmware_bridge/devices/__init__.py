"""One package a device family. Each exports `DRIVERS`, which the registry finds."""
