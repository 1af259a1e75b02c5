from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from cpdstream.core.arrays import Floats, Ints

class Part(IntEnum):
    MATCHED = 1
    DATE = 2
    CLOCK = 4
    OFFSET = 8
    ZONE_NAME = 16
    SHORT_YEAR = 32
    NUMBER = 64
    MONTH = 128

def scan(
    text: NDArray[np.uint8],
    bounds: Ints,
    patterns: bytes,
    takes_iso: bool,
    decimal: int,
    seconds: Floats,
    offsets: Floats,
    parts: NDArray[np.uint16],
) -> None: ...
