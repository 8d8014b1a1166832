"""Delimited text: its layout is guessed from a sample, and its rows are parsed in blocks."""
