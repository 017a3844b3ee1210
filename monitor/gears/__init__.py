"""Gear ratings, lubricants and model codes."""
