"""Moved to `cpdstream.library.columns`."""

from cpdstream.library.columns import is_table as is_table
from cpdstream.library.columns import split_columns as split_columns
