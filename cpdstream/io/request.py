"""What a command asks of the reader."""

from collections.abc import Sequence
from dataclasses import dataclass

from cpdstream.core.reads import Reads
from cpdstream.io.column_names import is_unnamed
from cpdstream.io.options import NO_TIME, InputOptions


@dataclass(frozen=True)
class Request:
    """The user's options, and the arguments of `TableReader` that shape a block."""

    options: InputOptions
    reads: Reads = "numbers"
    clock: bool = False
    show: Sequence[str] = ()
    grow: bool = False
    has_state: bool = False

    @property
    def named(self) -> list[str]:
        """The names or positions by which the user has given columns their roles."""
        options = self.options
        keys = [key.strip(' "') for key in (options.key or "").split(",")]
        watched = (*(options.columns or ()), *(options.categories or ()))
        time = options.time_column != NO_TIME and options.time_column
        return [name for name in (*watched, time, *keys) if name]

    @property
    def counts_columns(self) -> bool:
        """Whether the user knows some column by its position."""
        return any(name.isdigit() or is_unnamed(name) for name in self.named)

    @property
    def chooses_signals(self) -> bool:
        """Whether the reader picks the signals, so that a new column of numbers is news."""
        return self.reads == "numbers" and not (self.options.columns or self.options.categories)

    @property
    def is_pinned(self) -> bool:
        """Whether the user has said how to read the input, so that no doubt needs telling."""
        return self.options.form is not None and not self.chooses_signals

    @property
    def afresh(self) -> str:
        """What to add to advice that changes the columns, which a saved stream cannot do."""
        return " and a new --state" * self.has_state
