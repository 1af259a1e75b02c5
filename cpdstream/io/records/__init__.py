"""Records as JSON lines, written and read back, and files of true changes."""
