from cpdstream.core.arrays import Floats

TURNS_FITTED: int

class Fit:
    shape: Floats
    floor: float
    period: int
    turns: float
    def __init__(
        self, table: Floats, has_week: bool, in_use: int, forced: int, floor: float = 0
    ) -> None: ...
