"""Columns that come and go after the first rows of a stream."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from cpdstream.errors import InputError, quoted
from cpdstream.io.column_names import shown
from cpdstream.io.layout import NOT_CHOSEN, Layout
from cpdstream.io.parse.positions import match_columns
from cpdstream.io.request import Request

ADDED_LATER = "added later"


class ColumnsChanged(Exception):
    """Tells the parser that the rows from here on have other columns.

    Attributes:
        names: Those of the cells of a row from now on, or of the new fields.
        end, lines: Where the header ends and how many lines it takes, if there is one.
        reasons: Why a new column is no signal, where its first cell shows that.
    """

    def __init__(
        self,
        names: list[str],
        end: int,
        lines: int = 0,
        reasons: Mapping[str, str | None] | None = None,
    ) -> None:
        self.names, self.end, self.lines, self.reasons = names, end, lines, reasons or {}


def new_columns(layout: Layout, names: Sequence[str]) -> list[str]:
    """Those of the names that the stream has not seen."""
    known = set(match_columns(layout.columns, names).values())
    return [name for at, name in enumerate(names) if at not in known]


def refuse_unrelated(layout: Layout, names: Sequence[str]) -> None:
    """Refuse a later file that lacks a key column, or has none of the stream's values."""
    found = match_columns(layout.columns, names)
    values = layout.numbers + layout.categories or [part.column for part in layout.time_columns]
    lacking = [name for name in layout.keys if name not in found]
    lacking += [] if any(name in found for name in values) else values
    if lacking:
        raise InputError(
            f"lacks {shown(lacking)}, which the stream started with; it has {shown(names)}"
        )


def with_new_columns(
    layout: Layout, reasons: Mapping[str, str | None], request: Request
) -> tuple[Layout, list[str]]:
    """The layout with more columns, and the warnings about them.

    Args:
        reasons: For each new column, why it is no signal; None if it may be one.
    """
    numbers = [name for name, why in reasons.items() if why is None and request.chooses_signals]
    taken = tuple(numbers if request.grow else ())
    why_not = ADDED_LATER if request.chooses_signals else NOT_CHOSEN
    left_out = [(name, why or why_not) for name, why in reasons.items() if name not in taken]
    layout = replace(
        layout,
        signals=layout.signals + taken,
        unproven=layout.unproven + taken,
        columns=(*layout.columns, *reasons),
        left_out=(*layout.left_out, *left_out),
    )
    if taken or not numbers:
        return layout, []
    return layout, [
        f"{_columns(numbers)} new since the stream began, and left out; "
        "--each-column takes up new columns"
    ]


def with_header(layout: Layout, names: Sequence[str]) -> tuple[Layout, list[str]]:
    """The layout after a header with these names, and a warning for what has gone."""
    found = match_columns(layout.columns, names)
    absent = set(layout.absent)
    gone = [name for name in layout.used if name not in found and name not in absent]
    warnings = [f"{_columns(gone)} gone, and missing from here on"] if gone else []
    owners = {at: name for name, at in found.items()}
    header = tuple(owners.get(at, name) for at, name in enumerate(names))
    return replace(layout, header=() if header == layout.columns else header), warnings


def wider_rows(cells: int, before: int) -> str:
    """The warning for rows that have gained cells with no header to name them."""
    return (
        f"the rows have {cells} cells now, and no header says why; "
        f"the first {before} are read as before"
    )


def _columns(names: Sequence[str]) -> str:
    return f"column {quoted(names[0])} is" if len(names) == 1 else f"columns {shown(names)} are"
