"""--state: what one run leaves for the next."""
