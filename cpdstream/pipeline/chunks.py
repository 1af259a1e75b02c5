"""Reading a source in pieces that a method gets through in a moment."""

import time
from collections.abc import Iterator

from cpdstream.io.source import HOLE_START, Source
from cpdstream.pipeline.shutdown import Shutdown

POLL_SECONDS = 0.2
_SMALLEST_READ, _FIRST_READ, _LARGEST_READ = 1 << 10, 1 << 14, 1 << 20
_SECONDS_PER_READ = 0.25


class Chunks:
    """Reads grow while the method keeps up, and shrink so that a slow one still heeds signals."""

    def __init__(self, shutdown: Shutdown) -> None:
        self._shutdown = shutdown
        self._size = _FIRST_READ

    def of(self, source: Source, skip_hole: bool = False) -> Iterator[bytes | None]:
        """The bytes that have arrived, and None each time a pipe stays silent for a while.

        Args:
            skip_hole: Pass over leading zeros. A writer that does not append leaves them where
                the rows of a truncated log were.
        """
        in_hole = skip_hole and source.position.offset > 0 and source.only_zeros
        while not self._shutdown.requested:
            if not source.seekable:
                self._shutdown.wait(POLL_SECONDS, source)
            data = source.read(self._size)
            if data == b"":
                return
            began = time.process_time()  # On a busy machine, smaller reads would only add work.
            if data and (
                skip_hole := skip_hole and data.startswith(b"\0" if in_hole else HOLE_START)
            ):
                rest = data.lstrip(b"\0")
                skip_hole = in_hole = not rest
                yield rest
            else:
                yield data
            self._adapt(len(data or b""), time.process_time() - began)

    def _adapt(self, count: int, seconds: float) -> None:
        if seconds > _SECONDS_PER_READ:
            self._size = max(self._size // 2, _SMALLEST_READ)
        elif 2 * count > self._size and 4 * seconds < _SECONDS_PER_READ:
            self._size = min(self._size * 4, _LARGEST_READ)
