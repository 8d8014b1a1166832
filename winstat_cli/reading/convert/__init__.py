"""Turns parsed cells into numbers and times, and picks the time column."""
