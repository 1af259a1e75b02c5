from typing import NamedTuple

from cpdstream.arrays import Floats
from cpdstream.models._gaussian_runs import GaussianRuns
from cpdstream.models._run_length import PosteriorTrace, RunLengths
from cpdstream.snapshot import Fields

WARM_UP_ROWS: int

class Break(NamedTuple):
    start: int
    detected_index: int
    score: float
    before: list[tuple[float, float]]
    after: list[tuple[float, float]]

class Segmenter:
    runs: RunLengths
    def __init__(
        self,
        model: GaussianRuns,
        *,
        log_odds: float,
        log_threshold: float,
        confirmation: int,
        min_gap: int,
        stride: int,
    ) -> None: ...
    def process(
        self, block: Floats, first_row: int, trace: PosteriorTrace | None
    ) -> list[Break]: ...
    def finish(self, last_row: int) -> list[Break]: ...
    def open_starts(self) -> list[int]: ...
    def saved_fields(self) -> Fields: ...
