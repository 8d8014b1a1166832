"""Lists the files, and gives the bytes of each: decompressed, and as UTF-8 if they are text."""
