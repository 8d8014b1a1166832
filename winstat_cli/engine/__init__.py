"""Runs a Job: batches, groups, order, carried state and partitions."""
