"""The order in which rows are computed, and the checks that they are one series in that order."""
