"""Lines to blocks of rows. Plain rows go to the compiled scanner, and the rest to the fallback."""
