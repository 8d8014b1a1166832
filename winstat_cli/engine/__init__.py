"""Opens a job's input, lowers its options to stages, and runs those: here, from a saved state, or on a cluster."""
