from cpdstream.core.arrays import Floats, Ints

class LateRows:
    rows: int
    late: int
    scattered: int
    def __init__(self, repeats: bool) -> None: ...
    def scan(
        self, instants: Floats, clock: Floats | None, slots: Ints | None, keys: int
    ) -> int: ...
