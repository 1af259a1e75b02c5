from cpdstream.core._run_length import PosteriorTrace
from cpdstream.core.arrays import Floats
from cpdstream.methods.auto._calendar import Calendar
from cpdstream.methods.auto._column_tests import ColumnTests
from cpdstream.methods.auto._gauge import Gauge
from cpdstream.methods.auto._profile import Profile
from cpdstream.methods.auto._ring import Ring
from cpdstream.methods.auto._tracker import Tracker

ROW: int
TIME: int
VALUES: int
WARM_UP: int
MEMORY: int
NAMED_ROWS: int
SLOTS: int
SHORTEST_SEGMENT: int
GAUGE_RUNS: int
LONGEST_HOLD: int

class RowLoop:
    gauges: list[Gauge]
    tests: list[ColumnTests]
    tracker: Tracker
    memory: Ring
    calendar: Calendar | None
    profile: Profile | None
    due: int
    day_due: int
    muted: bytearray
    has_move: bool
    has_segment: bool
    is_new_day: bool
    def __init__(self, columns: int, sensitivity: float, memory: int) -> None: ...
    def measure(self, rows: Floats) -> None: ...
    def renew_trust(self) -> None: ...
    def scan(
        self,
        rows: Floats,
        start: int,
        posterior: PosteriorTrace | None = None,
        expected: Floats | None = None,
    ) -> int: ...
