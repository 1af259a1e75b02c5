from cpdstream.core.arrays import Floats
from cpdstream.methods.auto._ring import Ring

DAY: int
DAYS_KEPT: int
WEEK: int

class Calendar:
    history: Ring
    interval: float
    phase: float
    origin: float
    width: float
    slots: int
    slot: float
    def __init__(self, columns: int, interval: float, phase: float) -> None: ...
    def time_of(self, row: int, clock: float) -> float: ...
    def days(self, column: int) -> Floats | None: ...
    def record_all(self, values: Floats, times: Floats) -> None: ...
