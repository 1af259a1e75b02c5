from cpdstream.arrays import Floats, Ints

class Monitor:
    held: int
    wait: int
    alarm_place: int
    statistic: float
    threshold: float
    first_column: int
    width: int
    lookahead: int
    ready: bool
    def scan(self, block: Floats, start: int, first_row: int, trace: Floats | None) -> int: ...
    def row_number(self, place: int) -> int: ...
    def held_rows(self) -> Ints: ...
    def stretch(self) -> Floats: ...
