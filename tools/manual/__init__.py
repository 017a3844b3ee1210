"""Makes the generated parts of the manual. `scripts/manual` runs it."""
