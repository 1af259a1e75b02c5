"""The last times of expired keys, so that `--expire-keys` does not undo `--skip-seen`."""

from typing import Any

from cpdstream.pipeline.keys import KEY_LIMIT
from cpdstream.timeline.timeline import KeyTimeline

_KEPT_FIELDS = ("latest", "ties", "steady_rows")


class ExpiredKeys:
    """A few numbers for each of the keys that expired last."""

    def __init__(self) -> None:
        self._last: dict[str | None, list[Any]] = {}

    def __bool__(self) -> bool:
        return bool(self._last)

    def add(self, key: str | None, timeline: KeyTimeline) -> None:
        if saved := timeline.dump_state():
            self._last[key] = [saved[name] for name in _KEPT_FIELDS]
            if len(self._last) > KEY_LIMIT:
                del self._last[next(iter(self._last))]

    def restore(self, key: str, timeline: KeyTimeline) -> None:
        """If the key had expired, tell its new timeline which rows have been seen."""
        if last := self._last.pop(key, None):
            timeline.load_state(dict(zip(_KEPT_FIELDS, last, strict=True)))

    def dump_state(self) -> list[Any]:
        return [[key, *last] for key, last in self._last.items()]

    def load_state(self, data: Any) -> None:
        self._last = {key: [float(t), int(ties), int(steady)] for key, t, ties, steady in data}
