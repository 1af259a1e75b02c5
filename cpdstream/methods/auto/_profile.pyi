from cpdstream.core.arrays import Floats

class Profile:
    shapes: Floats
    floors: Floats
    periods: Floats
    origin: float
    width: float
    by_clock: bool
    def __init__(
        self,
        shapes: Floats,
        floors: Floats,
        periods: Floats,
        origin: float,
        width: float,
        by_clock: bool,
    ) -> None: ...
    def departures(self, column: int, values: Floats, when: Floats) -> Floats: ...
    def values(self, column: int, levels: Floats, when: Floats) -> Floats: ...
