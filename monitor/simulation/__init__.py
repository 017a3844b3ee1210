"""Simulated robots, for the demo and for trying the friction check."""
