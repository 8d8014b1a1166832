"""Batches to files, tables and charts."""
