"""Sparkplug B: the payloads, what births declare, and the life of each edge node."""
