"""The old name of `cpdstream.io.cells.strings`."""

from cpdstream.io.cells.strings import from_strings, single_string, string_array, take_strings

__all__ = ["from_strings", "single_string", "string_array", "take_strings"]
