"""One folder for each paper and one for `auto`, and their registry. Nothing here does I/O."""
