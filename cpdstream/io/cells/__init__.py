"""What one cell holds: a number, a unit, a date, or the name of a column."""
