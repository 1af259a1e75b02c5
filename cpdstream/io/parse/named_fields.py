"""Lines that name their own cells, in JSON or in text, as rows of the stream's columns."""

from collections.abc import Mapping

from cpdstream.io.cells.numbers import any_number, is_missing
from cpdstream.io.cells.units import quantity
from cpdstream.io.column_names import Names
from cpdstream.io.parse.column_changes import new_columns
from cpdstream.io.parse.row_buffer import RowBuffer
from cpdstream.io.request import Request

_MOST_WATCHED_FIELDS = 1024  # Where the names are themselves data, new ones never stop coming.


class NamedFields:
    """Picks a row's cells from the fields of a line."""

    def __init__(self, rows: RowBuffer, request: Request) -> None:
        self._layout = rows.layout
        self._names = rows.positions.names
        self._known = set(rows.layout.columns)
        self._watches = request.chooses_signals and len(self._known) < _MOST_WATCHED_FIELDS

    def cells(self, fields: Mapping[str, str]) -> list[str]:
        """The cells in the order of `ColumnPlaces.names`. An absent field is an empty cell."""
        try:
            return [fields[name] for name in self._names]
        except KeyError:
            if fields.keys() <= self._known:
                return [fields.get(name, "") for name in self._names]
        names, cells = Names(list(fields)), list(fields.values())
        return ["" if (at := names.find(name)) is None else cells[at] for name in self._names]

    def new_columns(self, fields: Mapping[str, str]) -> dict[str, str | None]:
        """The fields that the stream has not seen, each with any reason why it is no signal."""
        if not self._watches or fields.keys() <= self._known:
            return {}
        new = list(filter(None, new_columns(self._layout, list(fields))))[:_MOST_WATCHED_FIELDS]
        return {name: None if _may_be_number(fields[name]) else "text" for name in new}


def _may_be_number(cell: str) -> bool:
    return is_missing(cell) or any_number(cell) is not None or quantity(cell) is not None
