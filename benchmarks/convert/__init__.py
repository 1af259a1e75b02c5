"""The public data sets of docs/data-sets.md, from their sources to CSV files with labels."""
