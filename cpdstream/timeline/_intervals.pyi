from collections.abc import Callable

from cpdstream.timeline.options import TimelineOptions

LONGEST_GAP: int
Cells = dict[str, str | None] | None

class Binning:
    columns: int
    closed: list[float]
    closed_cells: list[Cells]
    stray: float
    gap: float
    def __init__(
        self,
        options: TimelineOptions,
        columns: int,
        in_seconds: bool,
        cells_of: Callable[[int], Cells],
    ) -> None: ...
