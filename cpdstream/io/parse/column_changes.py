"""Columns that come and go after the first rows of a stream, in mid-file or in a later file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from cpdstream.errors import InputError, quoted
from cpdstream.io.column_names import match_columns, shown
from cpdstream.io.layout import NOT_CHOSEN, Layout
from cpdstream.io.request import Request

Reasons = Mapping[str, str | None]
"""Why each of some columns is no signal; None if it may be one."""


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


def with_columns(
    known: Layout, request: Request, reasons: Reasons, names: Sequence[str], has_header: bool
) -> tuple[Layout, list[str]]:
    """The layout with those of some columns that are new, and warnings of what has changed.

    Args:
        names: Those of the cells of a row from now on, if the rows are a table's.
    """
    new = new_columns(known, list(reasons))
    numbers = [name for name in new if reasons[name] is None and request.chooses_signals]
    taken = tuple(numbers if request.grow else ())
    why_not = "added later" if request.chooses_signals else NOT_CHOSEN
    columns = (*known.columns, *new)
    found = match_columns(columns, names)
    owners = {at: name for name, at in found.items()}
    header = tuple(owners.get(at, name) for at, name in enumerate(names)) or known.header
    layout = replace(
        known,
        signals=known.signals + taken,
        unproven=known.unproven + taken,
        columns=columns,
        left_out=(*known.left_out, *((n, reasons[n] or why_not) for n in new if n not in taken)),
        header=() if header == columns else header,
    )
    if new and names and not has_header:
        return layout, [
            f"the rows have {len(names)} cells now, and no header says why; "
            f"the first {len(known.header or known.columns)} are read as before"
        ]
    warnings = []
    if numbers and not taken:
        advice = "--each-column takes up new columns"
        warnings.append(f"{_columns(numbers)} new since the stream began, and left out; {advice}")
    was_there = set(known.header or known.columns)
    if names and (gone := [n for n in known.used if n in was_there and n not in found]):
        warnings.append(f"{_columns(gone)} gone, and missing from here on")
    return layout, warnings


def _columns(names: Sequence[str]) -> str:
    return f"column {quoted(names[0])} is" if len(names) == 1 else f"columns {shown(names)} are"
