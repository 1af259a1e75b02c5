"""The look that all figures share, and writing them to files."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

WIDTH, DPI = 11.0, 120
INK, FAINT, RULE = "#212529", "#6c757d", "#dee2e6"
# Blue, vermilion and black stay apart under every common colour blindness.
SIGNAL, CHANGE, LABEL, TRACE = "#1c64a8", "#e8590c", INK, "#5f3dc4"
EXPECTED = "#c5cbd1"
PALETTE = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7048e8", "#8a8000")

DEVIATIONS = LinearSegmentedColormap.from_list("deviations", ["#7f5a12", "#f8f9fa", "#0b4a87"])

_SETTINGS: dict[Any, Any] = {
    "axes.edgecolor": "#adb5bd",
    "axes.formatter.limits": (-4, 8),
    "axes.formatter.useoffset": False,
    "axes.labelcolor": INK,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "figure.dpi": DPI,
    "font.size": 9,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "cpdstream",  # Equal pictures make equal files.
    "text.color": INK,
    "text.parse_math": False,  # A column may be called "$ in, $ out".
    "text.usetex": False,
    "timezone": "UTC",
    "xtick.color": FAINT,
    "ytick.color": FAINT,
}


@contextmanager
def styled() -> Iterator[None]:
    """Draw in this style, leaving a program's own settings as they were."""
    with matplotlib.rc_context(_SETTINGS):
        yield


def save(figure: Figure, path: Path) -> None:
    """Write a figure in the format that its name ends in. A failure to draw leaves no file."""
    kind, content = path.suffix[1:].lower(), BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with styled(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(content, format=kind, metadata=undated)
    path.write_bytes(content.getvalue())
