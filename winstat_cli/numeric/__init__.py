"""Arrays to arrays. Nothing here keeps state or knows an option."""
