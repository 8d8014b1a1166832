"""Reads Parquet and Arrow IPC."""
