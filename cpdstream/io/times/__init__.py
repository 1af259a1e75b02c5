"""Time cells to seconds: patterns, zones, and the order of day and month."""
