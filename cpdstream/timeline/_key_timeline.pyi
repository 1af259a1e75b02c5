from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cpdstream.core.arrays import Floats, Ints
from cpdstream.timeline._intervals import Binning

class KeyTimeline:
    def resume_after(self, instant: float) -> None: ...
    def dump_state(self) -> dict[str, Any] | None: ...
    def load_state(self, data: Any) -> None: ...

class Pass:
    repeated: int
    stranded: int
    stuck: int
    def __init__(
        self, skips_seen: bool, keeps_ties: bool, counters: Ints, binning: Binning | None
    ) -> None: ...
    def run(
        self,
        timeline_of: Callable[[str | None], KeyTimeline],
        names: Sequence[str | None],
        codes: Ints | None,
        instants: Floats,
        clock: Floats | None,
        values: Floats | None,
        kept: NDArray[np.bool_] | None,
    ) -> None: ...
    def finish(self, timelines: Iterable[KeyTimeline]) -> None: ...
