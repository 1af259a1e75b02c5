"""A scratch file for the streams that memory has no room for between two checkpoints."""

import json
import os
from pathlib import Path
from typing import BinaryIO, NamedTuple

from cpdstream.errors import StateError
from cpdstream.pipeline.resume.state_file import Entry, serialise


class Slot(NamedTuple):
    offset: int
    length: int


class Shelf:
    """Lies beside a state, where there is disk. It has no name, so a crash leaves nothing behind.

    The state's own database would serve, but an open transaction that large locks readers out.

    Attributes:
        size: In bytes. A slot is not used twice, so this grows until `clear`.
    """

    def __init__(self, state: Path) -> None:
        self.size = 0
        self._state = state
        self._file: BinaryIO | None = None

    def put(self, entry: Entry) -> Slot:
        data = serialise(entry)
        slot = Slot(self.size, len(data))
        try:
            file = self._file = self._file or self._open()
            while data:
                data = data[file.write(data) :]
        except OSError as error:
            raise StateError(f"{self._state}: cannot write beside it: {error.strerror}") from error
        self.size += slot.length
        return slot

    def get(self, slot: Slot) -> Entry:
        assert self._file
        entry: Entry = json.loads(os.pread(self._file.fileno(), slot.length, slot.offset))
        return entry

    def clear(self) -> None:
        if self._file:
            self._file.close()
        self._file, self.size = None, 0

    def _open(self) -> BinaryIO:
        import tempfile  # Few runs have this many keys.

        return tempfile.TemporaryFile(buffering=0, dir=self._state.resolve().parent)
