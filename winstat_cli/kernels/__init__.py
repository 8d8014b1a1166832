"""Moving statistics on NumPy arrays."""
