from cpdstream.core._run_length import PosteriorTrace, RunLengths
from cpdstream.core.arrays import Floats
from cpdstream.core.snapshot import Fields
from cpdstream.methods.auto._involvement import Involvement
from cpdstream.methods.auto._reporting import ReportingRule

SHORTEST_STREAM: int
WARM_UP: int

class Tracker:
    runs: RunLengths
    involvement: Involvement
    rule: ReportingRule
    def __init__(self, columns: int, sensitivity: float) -> None: ...
    def measure(self, warm_up: Floats) -> None: ...
    def scan(
        self, block: Floats, start: int, first_row: int, trace: PosteriorTrace | None = None
    ) -> int: ...
    def recent(self) -> Floats: ...
    def saved_fields(self) -> Fields: ...
    def after_load(self) -> None: ...
