"""Compiled twins of the hot loops, one extension for each .cpp file. Reach them through `winstat_cli.core.backend`."""
