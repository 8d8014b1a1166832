"""Writes batches as files and tables."""
