"""Decides what cells mean in any format: numbers, times and labels."""
