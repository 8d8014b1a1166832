"""The stages that add the columns of another table to the input's rows."""
