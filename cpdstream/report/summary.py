"""What happened at a change, in one line."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from cpdstream.errors import printable
from cpdstream.report.numbers import (
    number,
    pair,
    percent,
    percent_is_telling,
    share,
    signed_percent,
)

_COLUMNS_NAMED = 3
_PEAKS_NAMED = 2
_UNITS = (("d", 86_400), ("h", 3600), ("min", 60))
_CYCLES = {"day": "the daily cycle", "week": "the weekly cycle", "year": "the yearly cycle"}


def summarise(record: Mapping[str, Any]) -> str:
    """The summary of a change record. It has no control characters.

    >>> size = {"rps": {"from": 903.1, "to": 630.4, "percent": -30.2}}
    >>> summarise({"index": 350, "key": "eu", "size": size})
    'eu: rps fell 30% (903 to 630) at row 350'
    """
    size = record.get("size")
    if not size:
        what = _without_size(record)
    elif len(size) == 1:
        what = _movement(record, *next(iter(size.items())))
    else:
        columns = sorted(size.items(), key=_relative_move, reverse=True)
        what = ", ".join([_movement(record, *column) for column in columns[:_COLUMNS_NAMED]])
        if (rest := len(columns) - _COLUMNS_NAMED) > 0:
            what += f" and {rest:,} more moved"
    time, key, cycle = record.get("time"), record.get("key"), record.get("cycle")
    if record.get("provisional"):
        what += ", provisionally,"
    text = f"{what} at row {record['index']}" if time is None else f"{what} at {time}"
    if cycle:
        text += f", against {_CYCLES.get(cycle) or f'a cycle of {cycle} rows'}"
    if key is not None:
        text = f"{key}: {text}"
    return text if text.isprintable() else printable(text)


def amount(size: Mapping[str, Any]) -> str:
    """One column's size as a short label.

    >>> amount({"from": 2, "to": 1, "percent": -50, "of": "spread"})
    'spread -50%'
    >>> amount({"from": 0, "to": 4.2, "percent": None})
    '+4.2'
    """
    move = size["to"] - size["from"]
    if size.get("of") == "share":
        return f"{_value(size)} {share(size['from'])} to {share(size['to'])}"
    if percent_is_telling(size):
        text = signed_percent(size["percent"])
    else:
        text = f"{'-' if move < 0 else '+'}{number(abs(move))}"
    return f"spread {text}" if "of" in size else text


def habit_shift(record: Mapping[str, Any]) -> str:
    """How far a habit moved as a whole; empty for any other change.

    >>> habit_shift({"shift": -3300, "after": {"components": [{"peak": "07:05:00"}]}})
    '55 min earlier'
    """
    if not (shift := record.get("shift")):
        return ""
    return f"{_length(abs(shift), record['after'])} {'later' if shift > 0 else 'earlier'}"


def _relative_move(column: tuple[str, Mapping[str, float]]) -> float:
    start, end = column[1]["from"], column[1]["to"]
    return abs(end - start) / (abs(start) + abs(end) or 1)


def _movement(record: Mapping[str, Any], column: str, size: Mapping[str, Any]) -> str:
    old, new = size["from"], size["to"]
    if size.get("of") == "share":
        verb = "rose" if new > old else "fell"
        return f"the share of {_value(size)} in {column} {verb} from {share(old)} to {share(new)}"
    if "moved" in record and (shape := _shape(record, column)):
        return shape
    subject = f"the spread of {column}" if "of" in size else column
    start, end = pair(old, new)
    if new == old:
        return f"{subject} changed but stayed near {start}"
    verb = "rose" if new > old else "fell"
    if percent_is_telling(size):
        return f"{subject} {verb} {percent(size['percent'])} ({start} to {end})"
    return f"{subject} {verb} from {start} to {end}"


def _value(size: Mapping[str, Any]) -> str:
    return "rare values" if size["value"] is None else str(size["value"])


def _shape(record: Mapping[str, Any], column: str) -> str | None:
    """The words for a new trend or pattern, which the size alone would not convey."""
    old, new = record["before"][column], record["after"][column]
    aspects = record["moved"][column]
    if "trend" in aspects and "level" not in aspects and "slope" in old:
        start, end = pair(old["slope"], new["slope"])
        was, now = pair(old["mean"], new["mean"])
        return f"the trend of {column} went from {start} to {end} a row (level {was} to {now})"
    if aspects == ["pattern"] and "autocorrelation" in old:
        start, end = (f"{side['autocorrelation']:.2f}" for side in (old, new))
        return f"the pattern of {column} changed (autocorrelation {start} to {end})"
    return None


def _without_size(record: Mapping[str, Any]) -> str:
    before, after = record.get("before", {}), record.get("after", {})
    if not all(isinstance(side.get("components"), list) for side in (before, after)):
        return f"{record.get('column', 'the stream')} changed"
    if shift := habit_shift(record):
        return f"the habit moved {shift}"
    return f"the habit changed from {_peaks(before)} to {_peaks(after)}"


def _length(shift: float, model: Mapping[str, Any]) -> str:
    """A shift with its unit. A model whose peaks are plain numbers has no unit of time."""
    with suppress(ValueError, TypeError):
        float(model["components"][0]["peak"])
        return number(shift)
    unit, seconds = next((each for each in _UNITS if shift >= each[1]), ("s", 1))
    return f"{number(shift / seconds, 2)} {unit}"


def _peaks(model: Mapping[str, Any]) -> str:
    """The largest peaks of a model of event times, with their shares if there are several."""
    peaks = [part for part in model["components"] if part["peak"] is not None]
    if len(peaks) < 2:
        return f"a peak at {peaks[0]['peak']}" if peaks else "no peak"
    largest = sorted(peaks, key=lambda part: -part["weight"])[:_PEAKS_NAMED]
    named = ", ".join(f"{part['peak']} ({part['weight']:.0%})" for part in largest)
    rest = len(peaks) - len(largest)
    return f"peaks at {named} and {rest} more" if rest else f"peaks at {named}"
