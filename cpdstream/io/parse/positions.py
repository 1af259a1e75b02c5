"""Where the columns of a stream's layout are in the rows of one file."""

from collections.abc import Sequence

from cpdstream.core.snapshot import require
from cpdstream.io.column_names import Names
from cpdstream.io.layout import ROW_COUNTER, Layout
from cpdstream.io.request import Request


class ColumnPlaces:
    """Positions from 0, found by name. None stands for a column that the file lacks.

    Attributes:
        names: The name of each cell of a row.
        signals: The columns to parse as numbers. There are none when times are read as values.
        times: The columns that make up the time, each with its mask. Empty if one is lacking.
        shown, labels: The columns whose cells are copied as text, by name.
        counters: Columns that are not read, but in which a word gives away a footer.
        unproven, remarks: Signals that were empty at first, and those in which text is no fault.
        is_text: Whether the time column stands for any text, such as labels.
    """

    def __init__(
        self, layout: Layout, names: Sequence[str], request: Request, is_numbered: bool = False
    ) -> None:
        reads = "numbers" if layout.numbers else "times" if layout.signals else "events"
        is_alike = reads == request.reads.replace("text", "times")
        is_alike |= bool(layout.categories) and request.reads == "numbers"
        require(is_alike, "the columns were chosen for another method")
        found = match_columns([*layout.columns, *request.show], names)
        self.names = names
        self.signals = [found.get(name) for name in layout.numbers]
        parts = layout.time_columns
        has_time = all(part.column in found for part in parts)
        self.times = {found[name]: mask for name, mask in parts} if has_time else {}
        self.keys = [found.get(name) for name in layout.keys]
        self.shown = {name: found.get(name) for name in (*request.show, *layout.categories)}
        self.labels = {name: found.get(name) for name in layout.labels if request.clock}
        self.categories = [found[name] for name in layout.categories if name in found]
        self.unproven = {found[name] for name in layout.unproven if name in found}
        self.counters = {
            found[name] for name, why in layout.left_out if why == ROW_COUNTER and name in found
        }
        self.counters |= {0} - set(self.used) if is_numbered else set()
        self.remarks = self.unproven if request.chooses_signals else set()
        self.is_text = request.reads == "text"

    @property
    def numbers(self) -> list[int]:
        """The signals that the file has."""
        return [at for at in self.signals if at is not None]

    @property
    def values(self) -> list[int]:
        """The columns that say what a row is: its numbers and categories, or else its time."""
        return self.numbers + self.categories or list(self.times)

    @property
    def used(self) -> list[int]:
        """The numbers, the time, the key and the categories."""
        keys = (at for at in self.keys if at is not None)
        return [*self.numbers, *self.times, *keys, *self.categories]


def match_columns(wanted: Sequence[str], names: Sequence[str]) -> dict[str, int]:
    """The position of each wanted column that is there. No two get the same: `x` is not `X`."""
    finder = Names(names)
    owners: dict[int, str] = {}
    for name in wanted:
        at = finder.find(name)
        if at is not None and (at not in owners or names[at] == name):
            owners[at] = name
    return {name: at for at, name in owners.items()}


def field_names(layout: Layout, request: Request) -> list[str]:
    """The cells to take from a line that names its own: numbers first, and no name twice."""
    labels = layout.labels if request.clock else ()
    return list(dict.fromkeys((*layout.used, *request.show, *labels)))
