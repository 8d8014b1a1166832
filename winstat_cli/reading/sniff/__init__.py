"""Guesses the layout of delimited text from a sample of its lines."""
