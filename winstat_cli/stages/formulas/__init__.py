"""The stages and steps that compute formulas."""
