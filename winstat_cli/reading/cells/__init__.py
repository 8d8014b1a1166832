"""Says what the text of a cell means: a number, a time, a gap or a label. All five parts of the reader use this."""
