"""Cuts each format into pieces, and has pyarrow parse them into columns of cells."""
