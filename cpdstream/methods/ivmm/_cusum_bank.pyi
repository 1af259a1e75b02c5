import numpy as np
from numpy.typing import NDArray

from cpdstream.core.arrays import Floats, Ints

UNIT: float

class CusumBank:
    times: Floats
    rows: Ints
    cells: Ints
    cycles: Ints
    kept: int
    held: int
    cycle: int
    ratios: NDArray[np.int16]
    weight: float
    evidence: Floats
    since: Ints
    def __init__(
        self, capacity: int, cycle_limit: int, size: int, alternatives: int, cycle_evidence: float
    ) -> None: ...
    def scan(
        self,
        times: Floats,
        cells: Ints,
        cycle_starts: NDArray[np.uint8],
        rows: Ints,
        statistics: Floats,
        position: int,
        due: int,
        threshold: float,
    ) -> int: ...
    def top(self) -> float: ...
    def disarm(self) -> None: ...
