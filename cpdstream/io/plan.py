"""From a complete reading to the dialect and the layout that the parser follows.

Nothing here guesses. Which cells become which values is decided by the options alone, so those that
`cpdstream inspect` prints give the same rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from cpdstream.io.column_names import Names, distinct_names, match_columns
from cpdstream.io.dialect import Dialect
from cpdstream.io.forms import Splitting
from cpdstream.io.layout import Layout, TimePart
from cpdstream.io.options import NO_TIME, InputOptions
from cpdstream.io.parse.column_changes import Reasons, with_columns
from cpdstream.io.request import Request


@dataclass
class Plan:
    """How to read one file. All but `reading` only words messages, and tells odd lines from rows.

    Attributes:
        reading: The user's options, with all that they left open filled in.
        left_out: Why each unread column is no signal. In a later file, this is for every column.
        empty: The columns that have had no value.
        labels, notes: As in `Layout`, and further fields of the `Dialect`.
    """

    reading: InputOptions
    left_out: Reasons
    empty: Sequence[str] = ()
    labels: Sequence[str] = ()
    notes: dict[str, Any] = field(default_factory=dict)

    def dialect(self) -> Dialect:
        reading = self.reading
        splitting = Splitting(reading.form or "", reading.delimiter or "\t")
        names = list(reading.names or ()) if splitting.is_table else []
        return Dialect(*splitting, reading.decimal, names, reading.header_line or 0, **self.notes)

    def layout(self, known: Layout | None, request: Request) -> tuple[Layout, list[str]]:
        """That of the stream from this file on, and warnings of what has changed."""
        dialect, units = self.dialect(), self.reading.units or {}
        layout, warnings = (
            with_columns(known, request, self.left_out, dialect.names, dialect.header_line > 0)
            if known
            else (self._first_layout(dialect, request), [])
        )
        # A signal keeps the first unit that it had, so that all files are on one scale.
        found = match_columns(layout.numbers, list(units))
        given = {name: list(units.values())[at] for name, at in found.items()}
        return replace(layout, units=tuple((given | dict(layout.units)).items())), warnings

    def _first_layout(self, dialect: Dialect, request: Request) -> Layout:
        reading, names, time = self.reading, self.reading.names or [], self.reading.time_column
        time = Names(names).choose(time) if time and time != NO_TIME else None
        if stamped := reading.stamp and time is None:
            time = distinct_names([*names, "arrival"], len(names) + 1)[-1]
        return Layout(
            signals=(time,)
            if time and request.reads in ("times", "text")
            else (*(reading.columns or ()),),
            time=time,
            keys=tuple(Names(names).choose_several(reading.key) if reading.key else ()),
            categories=tuple(reading.categories or ()),
            left_out=tuple((name, why) for name, why in self.left_out.items() if why),
            columns=tuple(names),
            time_parts=tuple(TimePart(*part) for part in (reading.time_parts or {}).items()),
            unproven=tuple(name for name in self.empty if name in (reading.columns or ())),
            labels=tuple(self.labels),
            splitting=dialect.splitting,
            decimal=reading.decimal if dialect.splitting.is_table else None,
            stamped=stamped,
        )
