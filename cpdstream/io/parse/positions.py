"""Where the columns of a stream's layout are in the rows of one file."""

from collections.abc import Sequence

from cpdstream.core.snapshot import require
from cpdstream.io.column_names import match_columns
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
        unproven: Signals that were empty at first.
        numbers, copied: The signals, and the shown columns and labels, that the file has.
        values: The columns that say what a row is: its numbers and categories, or else its time.
        used: The numbers, the time, the key and the categories.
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
        self.numbers = [at for at in self.signals if at is not None]
        self.values = self.numbers + self.categories or list(self.times)
        keys = (at for at in self.keys if at is not None)
        self.used = [*self.numbers, *self.times, *keys, *self.categories]
        texts = (*self.shown.values(), *self.labels.values())
        self.copied = sorted({at for at in texts if at is not None})
        self.counters = {
            found[n] for n, why in layout.left_out if why == ROW_COUNTER and n in found
        }
        self.counters |= {0} - set(self.used) if is_numbered else set()
