"""From a complete reading to the dialect and the layout that the parser follows.

Nothing here guesses. Which cells become which values is decided by the options alone, so those that
`cpdstream inspect` prints give the same rows.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from cpdstream.io.column_names import Names, distinct_names, match_columns
from cpdstream.io.dialect import Dialect
from cpdstream.io.forms import Splitting
from cpdstream.io.layout import Layout, TimePart
from cpdstream.io.options import NO_TIME, InputOptions
from cpdstream.io.parse.column_changes import with_columns
from cpdstream.io.request import Request


@dataclass
class Notes:
    """What the first rows showed besides. It words messages, and tells odd lines from rows.

    Attributes:
        left_out: Why each unread column is no signal. In a later file: None if it may be one.
        empty: The columns that have had no value.
        labels: As in `Layout`. The rest are as in `Dialect`.
    """

    left_out: Mapping[str, str | None]
    empty: Sequence[str] = ()
    labels: Sequence[str] = ()
    preamble: list[int] = field(default_factory=list)
    wordless: list[int] = field(default_factory=list)
    is_numbered: bool = False
    is_parquet: bool = False


def dialect_of(reading: InputOptions, notes: Notes) -> Dialect:
    splitting = _splitting(reading)
    return Dialect(
        **splitting._asdict(),
        decimal=reading.decimal,
        names=list(reading.names or ()) if splitting.is_table else [],
        header_line=reading.header_line or 0,
        preamble=notes.preamble,
        wordless=notes.wordless,
        is_numbered=notes.is_numbered,
        is_parquet=notes.is_parquet,
    )


def first_layout(reading: InputOptions, notes: Notes, request: Request) -> Layout:
    """The layout of a stream that starts with this file."""
    names, time = reading.names or [], reading.time_column
    time = Names(names).choose(time) if time and time != NO_TIME else None
    if stamped := reading.stamp and time is None:
        time = distinct_names([*names, "arrival"], len(names) + 1)[-1]
    signals = [time] if time and request.reads in ("times", "text") else reading.columns or []
    layout = Layout(
        signals=tuple(signals),
        time=time,
        keys=tuple(Names(names).choose_several(reading.key) if reading.key else ()),
        categories=tuple(reading.categories or ()),
        left_out=tuple((name, why) for name, why in notes.left_out.items() if why),
        columns=tuple(names),
        time_parts=tuple(TimePart(*part) for part in (reading.time_parts or {}).items()),
        unproven=tuple(name for name in notes.empty if name in (reading.columns or ())),
        labels=tuple(notes.labels),
        splitting=_splitting(reading),
        decimal=reading.decimal if _splitting(reading).is_table else None,
        stamped=stamped,
    )
    return _with_units(layout, reading)


def later_layout(
    known: Layout, reading: InputOptions, notes: Notes, request: Request
) -> tuple[Layout, list[str]]:
    """The layout of a stream after the start of another file, and warnings of what has changed."""
    names = (reading.names or ()) if _splitting(reading).is_table else ()
    layout, warnings = with_columns(
        known, request, notes.left_out, names, bool(reading.header_line)
    )
    return _with_units(layout, reading), warnings


def _splitting(reading: InputOptions) -> Splitting:
    assert reading.form is not None
    return Splitting(reading.form, reading.delimiter or "\t")


def _with_units(layout: Layout, reading: InputOptions) -> Layout:
    """A signal keeps the first unit that it had, so that all files are on one scale."""
    units = reading.units or {}
    found = match_columns(layout.numbers, list(units))
    given = {name: list(units.values())[at] for name, at in found.items()}
    return replace(layout, units=tuple((given | dict(layout.units)).items()))
