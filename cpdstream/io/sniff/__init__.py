"""Studies the first lines of a file until its dialect and the roles of its columns are known."""
