from enum import IntEnum

from cpdstream.core.arrays import Ints
from cpdstream.io.parse.row_buffer import RowBuffer

class Role(IntEnum):
    IGNORED = ...
    NUMBER = ...
    TIME = ...
    KEY = ...
    COUNTER = ...
    CATEGORY = ...
    COPIED = ...

class Scanner:
    def __init__(
        self,
        rows: RowBuffer,
        roles: bytes,
        slots: Ints,
        units: list[bytes],
        times: Ints,
        masks: list[bytes],
        keys: Ints,
        copied: Ints,
        separator: str,
        missing: frozenset[bytes],
        row_bytes: int,
    ) -> None: ...
    def scan(self, text: bytes, start: int, row: int, decimal: str | None) -> tuple[int, int]: ...
