from typing import NamedTuple

from cpdstream.core._run_length import PosteriorTrace, RunLengths
from cpdstream.core.arrays import Floats
from cpdstream.core.snapshot import Fields
from cpdstream.methods.obks._gaussian_runs import GaussianRuns

WARM_UP_ROWS: int

class FoundChange(NamedTuple):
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
    ) -> list[FoundChange]: ...
    def finish(self, last_row: int) -> list[FoundChange]: ...
    def open_starts(self) -> list[int]: ...
    def saved_fields(self) -> Fields: ...
