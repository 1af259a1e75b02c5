"""What the runner feeds: the part of a command that turns blocks of rows into JSON lines."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from cpdstream.core.reads import Reads
from cpdstream.core.settings import Settings
from cpdstream.io.block import Block, Layout

if TYPE_CHECKING:
    from cpdstream.pipeline.resume.state_file import Entry
    from cpdstream.pipeline.resume.store import Store


class Consumer(ABC):
    """Takes the rows of a run. What it writes never depends on how they are cut into blocks.

    Attributes:
        reads: Whether the values are the signal columns or the clock seconds of the time column.
        needs_dates: For times: whether the date matters, or only the time of day.
        wants_clock: Whether blocks should carry `clock`, where the rows have dates.
        show: The columns whose cells blocks should carry in `shown`.
        grows: Whether a column that appears in mid-stream should be added to the signals.
        uses_wall_clock: Whether `by_wall_clock` may give lines.
    """

    reads: Reads = "numbers"
    needs_dates: bool = False
    wants_clock: bool = False
    show: Sequence[str] = ()
    grows: bool = False
    uses_wall_clock: bool = False

    @abstractmethod
    def start(self, layout: Layout) -> None:
        """Learn the columns. Called before the first block, and again if `grows` adds any."""

    @abstractmethod
    def consume(self, block: Block) -> Iterable[bytes]:
        """Take a block, and give the lines that it completes."""

    def rows_wanted(self) -> int:
        """How many rows are worth gathering into one block."""
        return 0

    @property
    def holding(self) -> bool:
        """Whether it holds rows back, to put them in order."""
        return False

    def drain(self) -> Iterable[bytes]:
        """Take the rows that were held back, and give their lines."""
        return ()

    def by_wall_clock(self) -> Iterable[bytes]:
        """The lines that are due though no row has come. Only asked of a stream that goes on."""
        return ()

    def caught_up(self) -> None:  # noqa: B027
        """Every row that has arrived so far has been taken."""

    @abstractmethod
    def finish(self, resumable: bool) -> Iterable[bytes]:
        """Give the closing lines. If `resumable`, the state is saved and a later run goes on."""


class Resumable(Consumer):
    """A consumer that can be saved with `--state`.

    Attributes:
        kind, method, settings: A saved state is taken up only if these match.
        unsaved: Set when the state changes though no row was read; for the saver to clear.
    """

    kind: str
    method: str
    settings: Settings
    unsaved: bool = False

    @abstractmethod
    def dump_state(self) -> Any:
        """Everything learnt so far, as JSON values."""

    @abstractmethod
    def load_state(self, data: Any) -> None:
        """Take up what `dump_state` gave. Called before `start`."""

    def conflict(self, data: Any) -> tuple[str, object, object] | None:
        """An option that contradicts a saved state: its name, the saved value and its own."""
        return None

    # A consumer may keep an entry for each key in the store, apart from `dump_state`.

    def use_store(self, store: "Store") -> None:
        """Learn where saved keys are to be found. Called before `start`."""

    def changed_entries(self) -> Iterable["Entry"]:
        """The keys that have changed since this was last called."""
        return ()

    @property
    def crowded(self) -> bool:
        """Whether it asks for a checkpoint now, so that it can drop keys from memory."""
        return False
