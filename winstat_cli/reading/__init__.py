"""Turns the bytes of the input into batches."""
