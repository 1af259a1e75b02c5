from cpdstream.core._run_length import PosteriorTrace
from cpdstream.core.arrays import Floats
from cpdstream.methods.auto._calendar import Calendar
from cpdstream.methods.auto._gauge import Gauge
from cpdstream.methods.auto._profile import Profile
from cpdstream.methods.auto._ring import Ring
from cpdstream.methods.auto._steps import StepTest
from cpdstream.methods.auto._tracker import Tracker

ROW: int
TIME: int
VALUES: int
WARM_UP: int
MEMORY: int
SLOTS: int
SHORTEST_SEGMENT: int
GAUGE_RUNS: int
LONGEST_HOLD: int

class RowLoop:
    gauges: list[Gauge]
    steps: list[StepTest]
    tracker: Tracker
    memory: Ring
    calendar: Calendar | None
    profile: Profile | None
    due: int
    has_step: bool
    has_segment: bool
    is_new_day: bool
    def __init__(self, columns: int, sensitivity: float, memory: int) -> None: ...
    def measure(self, rows: Floats) -> None: ...
    def scan(
        self,
        rows: Floats,
        start: int,
        posterior: PosteriorTrace | None = None,
        expected: Floats | None = None,
    ) -> int: ...
