"""What a method or command takes from the rows. Detectors, pipeline and reader share the words."""

from typing import Literal

Reads = Literal["numbers", "times", "text", "events"]
"""The signal columns; the time column, as clock seconds; only the cells of a text column; or no
values at all, for rows that are counted by their time."""
