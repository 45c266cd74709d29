"""The simulated plant: its physics, its instruments and its emulated devices."""
