"""Warnings for programs that use the Python interface."""

import warnings
from pathlib import Path
from sys import _getframe

_PACKAGE = Path(__file__).parents[1]


def warn(message: str) -> None:
    """Warn at the line that called into this package, which Python shows once for each line."""
    frame, level = _getframe(), 1
    while frame.f_back and Path(frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
