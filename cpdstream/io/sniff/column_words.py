"""The old name of `cpdstream.io.cells.column_words`."""

from cpdstream.io.cells.column_words import is_series_name

__all__ = ["is_series_name"]
