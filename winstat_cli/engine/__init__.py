"""Binds a job to a dataset, and runs its pipeline: here, from a saved state, or on a cluster."""
