"""Where the columns of a stream's layout are in the rows of one file."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from cpdstream.core.snapshot import require
from cpdstream.errors import InputError
from cpdstream.io.block import Layout
from cpdstream.io.column_names import Names, shown
from cpdstream.io.sniff.columns import ROW_COUNTER, Reads


@dataclass(frozen=True)
class Plan:
    """Positions from 0.

    Attributes:
        signals: The columns to parse as numbers. There are none when times are read as values.
        counters: Columns that are not read, but in which a word gives away a footer.
        is_text: Whether the time column stands for any text, such as labels.
    """

    signals: list[int]
    time: int | None
    date: int | None
    key: int | None
    unproven: frozenset[int]
    counters: frozenset[int]
    is_text: bool

    @classmethod
    def of(cls, layout: Layout, names: Sequence[str], reads: Reads) -> Self:
        """Match a layout to a file by name, or say what the file lacks."""
        is_of_times = layout.signals == (layout.time,)
        require(is_of_times == (reads != "numbers"), "the columns were chosen for another method")
        finder = Names(names)
        found = {name: at for name in layout.columns if (at := finder.find(name)) is not None}
        claimed: dict[int | None, str] = {found.get(name): name for name in layout.used}
        if lacking := [n for n in layout.used if n not in found or claimed[found[n]] != n]:
            raise lacks(lacking, names)
        time, date, key = (found.get(name or "") for name in (layout.time, layout.date, layout.key))
        counters = [name for name, reason in layout.left_out if reason == ROW_COUNTER]
        return cls(
            signals=[found[name] for name in layout.signals] if reads == "numbers" else [],
            time=time,
            date=date,
            key=key,
            unproven=frozenset(found[name] for name in layout.unproven if name in found),
            counters=frozenset(found[name] for name in counters if name in found),
            is_text=reads == "text",
        )

    @property
    def times(self) -> list[int]:
        """The date and time columns."""
        return [at for at in (self.date, self.time) if at is not None]

    @property
    def values(self) -> list[int]:
        """The columns that become `Block.values`."""
        return self.signals or self.times

    @property
    def used(self) -> list[int]:
        """Every column that is read."""
        return [*self.signals, *self.times, *([] if self.key is None else [self.key])]


def lacks(wanted: Sequence[str], names: Sequence[str]) -> InputError:
    """The error for a later file without some of the stream's columns."""
    return InputError(
        f"lacks {shown(wanted)}, which the stream started with; it has {shown(names)}"
    )
