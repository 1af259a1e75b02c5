"""What a command asks of the reader."""

from collections.abc import Sequence
from dataclasses import dataclass

from cpdstream.core.reads import Reads
from cpdstream.io.options import InputOptions


@dataclass(frozen=True)
class Request:
    """The user's options, and the arguments of `TableReader` that shape a block."""

    options: InputOptions
    reads: Reads = "numbers"
    clock: bool = False
    show: Sequence[str] = ()
    grow: bool = False

    @property
    def named(self) -> list[str]:
        """The names or positions by which the user has given columns their roles."""
        options = self.options
        keys = [key.strip(' "') for key in (options.key or "").split(",")]
        watched = (*(options.columns or ()), *(options.categories or ()))
        return list(filter(None, (*watched, options.time_column, *keys)))

    @property
    def chooses_signals(self) -> bool:
        """Whether the reader picks the signals, so that a new column of numbers is news."""
        return self.reads == "numbers" and not (self.options.columns or self.options.categories)
