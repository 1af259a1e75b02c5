from cpdstream.core._run_length import PosteriorTrace, RunLengths
from cpdstream.core.arrays import Floats, Ints
from cpdstream.core.snapshot import Fields
from cpdstream.methods.mcpd._class_counts import Counting
from cpdstream.methods.mcpd._latent_classes import LatentClasses

SUM_TOLERANCE: float

class ClassTrace:
    runs: PosteriorTrace
    classes: Floats
    class_counts: Ints
    def __init__(self, rows: int, hypotheses: int, classes: int) -> None: ...

class MixScan:
    latent: LatentClasses | None
    counting: Counting
    runs: RunLengths
    alarmed: bool
    dirichlet: Floats
    totals: Floats
    totals_at_birth: Floats
    def __init__(
        self,
        latent: LatentClasses | None,
        counting: Counting,
        *,
        hypotheses: int,
        concentration: float,
        carry_over: float,
        log_odds: float,
        temper: float,
        drop: int,
        horizon: float,
        spaced: bool = ...,
    ) -> None: ...
    def advance(
        self, block: Floats, position: int, first_row: int, trace: ClassTrace | None
    ) -> int: ...
    def mixes(self) -> Floats: ...
    def evidence(self) -> float: ...
    def saved_fields(self) -> Fields: ...
    def after_load(self) -> None: ...
