"""The Python interface for whole series and data frames; see docs/python.md."""
