"""Reads several files as one table, by the guesses that were made for the first."""
