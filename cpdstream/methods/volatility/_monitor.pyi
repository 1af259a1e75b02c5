from cpdstream.core.arrays import Floats, Ints
from cpdstream.methods.volatility._stretch import Stretch

class VolatilityMonitor:
    held: int
    wait: int
    alarm_place: int
    threshold: float
    alarm_statistic: float
    first_column: int
    width: int
    lookahead: int
    def scan(self, block: Floats, at: int, first_row: int, trace: Floats | None) -> int: ...
    def row_number(self, place: int) -> int: ...
    def held_rows(self) -> Ints: ...
    def restart(self, stretch: Stretch, place: int) -> None: ...
    def stretch(self) -> Stretch: ...
