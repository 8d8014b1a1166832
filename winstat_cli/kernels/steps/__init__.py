"""Batch to batch, with state. Every job is a list of these steps, which a pipeline runs."""
