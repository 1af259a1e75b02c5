from typing import TypedDict

from cpdstream.core.arrays import Floats
from cpdstream.methods.auto._ring import Ring

REACH: int
KEPT: int

class Step(TypedDict):
    row: int
    length: int
    earlier: int
    before: float
    after: float
    noise: float
    noise_before: float
    blur: float
    is_plain: bool

class StepTest:
    readings: Ring
    level: float
    found: list[Step]
    def __init__(self, sensitivity: float, is_cyclic: bool = False) -> None: ...
    def observe(self, value: float, row: int) -> bool: ...
    def revise(self, values: Floats, rows: Floats) -> None: ...
    def restart(self, row: int) -> None: ...
    def final_steps(self) -> list[Step]: ...
    def open_rows(self) -> Floats: ...
