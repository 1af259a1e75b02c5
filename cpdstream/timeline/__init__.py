"""Rows in time: order, repeats, rates and intervals, between reading rows and detecting."""
