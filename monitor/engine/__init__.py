"""Samples in, ledgers and figures out, for all axes at once. No I/O and no clock."""
