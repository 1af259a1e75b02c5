from typing import TypedDict

from cpdstream.core.arrays import Floats
from cpdstream.methods.auto._blocks import Blocks

class Shift(TypedDict):
    row: int
    left: int
    settled: int
    block: int
    before: float
    after: float
    strength: float
    is_sequel: bool

class LevelTest:
    scales: list[Blocks]
    found: list[Shift]
    trust: float
    def __init__(
        self, bar: float, times: float, least: float = 0, forgets: bool = True, most: int = ...
    ) -> None: ...
    def observe(self, value: float, row: float) -> bool: ...
    def is_unusual(self, size: float, length: int) -> bool: ...
    def restart(self, row: float, said: float = ..., error: float = 0, size: float = 0) -> None: ...
    def inflate(self, factor: float) -> None: ...
    def open_rows(self, named: int) -> list[Floats]: ...
