import numpy as np
from numpy.typing import NDArray

from cpdstream.core.arrays import Floats, Ints

class Field:
    def __init__(
        self,
        label: bytes,
        *,
        text: NDArray[np.uint8] | None = None,
        numbers: Floats | None = None,
        whole: bool = False,
        lengths: Ints | None = None,
    ) -> None: ...

def format_value(value: object) -> bytes: ...
def format_rows(opening: bytes, fields: list[Field], rows: int) -> list[bytes]: ...
