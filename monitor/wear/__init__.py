"""The wear formulas, one to a file. Pure functions of numbers or numpy arrays."""
