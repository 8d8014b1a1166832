"""Every transformation of a table. A job is a list of stages, and each stage runs as a few steps."""
