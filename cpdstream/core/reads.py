"""What a method or command takes from the rows. Detectors, pipeline and reader share the words."""

from typing import Literal

Reads = Literal["numbers", "times", "text"]
"""The signal columns; the time column, as clock seconds; or only the cells of a text column."""
