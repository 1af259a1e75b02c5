"""What a run reads and writes, and whom it tells how it is going."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from cpdstream.io.source import STDIN


@dataclass(frozen=True, kw_only=True)
class Job:
    """The files of a run. Most fields are the command-line options of the same name.

    Attributes:
        expects_repeats: Set with `--skip-seen`. Rows come again, so a replaced file is no loss.
    """

    files: Sequence[str] = (STDIN,)
    output: Path | None = None
    on_error: Literal["skip", "fail"] = "skip"
    state: Path | None = None
    follow: bool = False
    checkpoint_every: float = 5.0
    expects_repeats: bool = False


class Reporter:
    """Takes everything that is not a record. This one says nothing."""

    def warn(self, message: str) -> None:
        """Something the user should hear about, even from cron."""

    def note(self, message: str) -> None:
        """A detail for those who ask."""

    def summary(self, message: str) -> None:
        """A closing line for someone who is watching."""

    def progress(self, rows: int, share: float | None) -> None:
        """The rows read so far, and the share of the current file if its size is known."""

    def make_way(self) -> None:
        """Records are about to go to stdout."""


def counted(count: int, noun: str) -> str:
    """A count with its noun.

    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
