"""The old name of `cpdstream.io.cells.dates`."""

from cpdstream.io.cells.dates import DAY, DateMemory

__all__ = ["DAY", "DateMemory"]
