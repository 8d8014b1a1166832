"""Keys, and the rows and state of each group."""
