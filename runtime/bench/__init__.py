"""Speed and memory on this machine, from simulated signals and emulated devices."""
