"""Kernels that turn arrays into arrays. Nothing here keeps state or knows an option."""
