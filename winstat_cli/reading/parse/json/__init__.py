"""Reads JSON Lines."""
