"""The lines that a killed run left in the output, and whether a new line repeats one of them.

The same release makes the same lines again, byte for byte. Another release may add fields, weigh
and word a change differently, or place it a few rows away. Its lines are therefore compared by
what they are about: the stream, and the place in it.
"""

import csv
import json
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable
from contextlib import suppress
from typing import Any, NamedTuple

_SAME_PLACE = 5  # Rows. A change also covers those up to its alarm.
_IDENTIFYING = ("type", "method", "key", "column", "id", "status", "n")
# The place that ends a summary, before any cycle or shown cells.
_PLACE = re.compile(r".* at (?:row (\d+)|(.+?))(?:, against .*| \(.*)?")


class Subject(NamedTuple):
    """What a line is about. `rows` is where another release may have placed the same change."""

    name: Hashable
    rows: range = range(1)


class Written:
    """Each line that it was given answers for one new line."""

    def __init__(self, exact: Iterable[bytes], by_other_release: Iterable[bytes] = ()) -> None:
        self._exact = Counter(map(hash, exact))
        self._rows: dict[Hashable, list[range]] = defaultdict(list)
        for name, rows in map(subject, by_other_release):
            self._rows[name].append(rows)

    def __bool__(self) -> bool:
        return bool(self._exact or self._rows)

    def clear(self) -> None:
        self._exact.clear()
        self._rows.clear()

    def take(self, line: bytes) -> bool:
        """Whether a line is in the output already."""
        digest = hash(line)
        if copies := self._exact.pop(digest, 0):
            if copies > 1:
                self._exact[digest] = copies - 1
            return True
        if self._rows:
            name, rows = subject(line)
            for earlier in self._rows.get(name, ()):
                if earlier.start < rows.stop and rows.start < earlier.stop:
                    self._rows[name].remove(earlier)
                    if not self._rows[name]:
                        del self._rows[name]
                    return True
        return False


def subject(line: bytes) -> Subject:
    """For a line of any format. One that is not understood is its own subject."""
    text = line.decode(errors="replace").rstrip("\n")
    with suppress(ValueError, TypeError, LookupError, RecursionError, csv.Error):
        if text.startswith('{"type":'):
            return _of_record(json.loads(text))
        cells = text[2:].split(" | ") if text.startswith("| ") else next(csv.reader([text]))
        if len(cells) > 3 and cells[2].isdigit():  # Tables begin with key, column and index.
            return _near((cells[0], cells[1]), int(cells[2]))
    if place := _PLACE.fullmatch(text):
        key, colon, _ = text[: place.start(place.lastindex or 0)].partition(": ")
        stream = key if colon else None
        return _near(stream, int(place[1])) if place[1] else Subject((stream, place[2]))
    return Subject(line)


def _of_record(record: dict[str, Any]) -> Subject:
    name = tuple(str(record.get(field)) for field in _IDENTIFYING)
    if record["type"] == "change":
        return _near(name, record["index"], record["detected_index"])
    if record["type"] == "alarm":
        return _near(name, record["detected_index"])
    return Subject((name, str(record.get("index")), str(record.get("time"))))


def _near(name: Hashable, first: int, last: int = 0) -> Subject:
    return Subject(name, range(first, max(first + _SAME_PLACE, last) + 1))
