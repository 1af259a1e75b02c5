"""Numbers with a unit or a suffix, as in `12.3 ms`, `1m30s` or `1.2K`, and their conversion."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from cpdstream.io.cells.numbers import any_number, read_number

# Columns of plain numbers with suffixes have one of these in place of a unit. They differ in
# `512B`, which is bytes beside K and G, and billions beside M alone.
SIZES, AMOUNTS = "multiples, with B for bytes", "multiples, with B for billions"

_SUFFIXES = {"k": 1e3, "K": 1e3, "M": 1e6, "Mil": 1e6, "G": 1e9, "B": 1e9, "Bil": 1e9, "bn": 1e9}
_SUFFIXES |= {"T": 1e12, "Tri": 1e12}
_SECONDS = {
    **{"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "usec": 1e-6, "ms": 1e-3, "msec": 1e-3},
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0),
    **dict.fromkeys(("d", "day", "days"), 86400.0),
    **dict.fromkeys(("week", "weeks"), 604800.0),
}
_PREFIXES = {"n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "": 1.0, "h": 1e2}
_PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15}
_METRIC = re.compile(r"([nuµμmchkKMGTP]?)((?:m|g|V|A|Wh?|Pa|bar|Hz|N|J|[Ll])(?:/[sh])?)")
_DATA = re.compile(r"(?:([kKmMgGtTpP])(i?))?(B|[Bb]ytes?|b|bits?|(?<=i))(/s|/sec|ps)?")
_UNSCALED = re.compile(
    r"°|[°º*']?[CF]|[℃℉]|%RH|rpm|ppm|ppb|psi|mph|lu?x|dBm?|[a-z]{1,4}/s"
    r"|inHg|mmHg|kts?|knots|lbs|mAh|[µμum]g/m³|[Ww]/m²|(?:mm|in)/hr"
)
_QUANTITY = re.compile(r"(.{0,40}\d)(\s?)([^\d\s.,]+(?: [a-z]{1,4}/s)?)")
_SPAN = "|".join(sorted(_SECONDS, key=len, reverse=True))
_DURATION = re.compile(rf"(?:\d++ ?(?:{_SPAN}) ?){{1,3}}\d+(?:[.,]\d+)? ?(?:{_SPAN})")
_DURATION_PART = re.compile(rf"([\d.,]+) ?({_SPAN})")
_STOPWATCH = re.compile(
    r"(?:(?:([0-9]{1,9}) days?,? )?([0-9]{1,9}):)?([0-9]{1,9}):([0-5][0-9](?:[.,][0-9]+)?)"
)
_FEWEST_MEASURED = 4


class Quantity(NamedTuple):
    """A number as typed, its unit, and whether a space stands between them."""

    number: str
    unit: str
    is_spaced: bool

    @property
    def may_be_label(self) -> bool:
        """Whether it is like `4G`, `12A` or `5m`."""
        return len(self.unit) == 1 and self.number.isdigit() and not self.is_spaced


def is_unit(word: str) -> bool:
    """Whether a word is a known unit. Others, as in `5th` or `3 Main`, make their cell text."""
    return bool(_scales(word))


@lru_cache(256)
def quantity(cell: str) -> Quantity | None:
    """The parts of a cell that has a known unit. A duration in several parts gives its last.

    >>> [quantity(cell) for cell in ("1,5°C", "7", "5th")]
    [Quantity(number='1,5', unit='°C', is_spaced=False), None, None]
    """
    if _DURATION.fullmatch(cell):
        return Quantity(_DURATION_PART.findall(cell)[-1][0], "s", True)
    found = _QUANTITY.fullmatch(cell)
    if found and is_unit(found[3]) and any_number(found[1]) is not None:
        return Quantity(found[1], found[3], bool(found[2]))
    return None


def bare_number(cell: str) -> float | None:
    """The value of a cell, whatever its unit and its decimal mark."""
    return any_number(found.number if (found := quantity(cell)) else cell)


def convert(cell: str, unit: str | None, decimal: str) -> float | None:
    """The value of a quantity in a column's unit; None if it is none, or measures something else.

    >>> convert("1.5 s", "ms", "."), convert("1m30s", "s", "."), convert("1.2K", None, ".")
    (1500.0, 90.0, 1200.0)
    """
    found = quantity(cell)
    if found is None:
        return None
    if found.unit == "B" and found.number.isdigit():  # Bytes, or billions?
        if unit == SIZES:
            return float(found.number)
        if unit is None or (unit == AMOUNTS and len(found.number) > 2):
            return None
    parts = _DURATION_PART.findall(cell) if _DURATION.fullmatch(cell) else [found[:2]]
    total = 0.0
    for typed, own in parts:
        number, ratio = read_number(typed, decimal), _ratio(own, unit)
        if number is None or ratio is None:
            return None
        total += number * ratio
    return total if found.unit == unit and len(parts) == 1 else float(f"{total:.15g}")


def stopwatch_seconds(cell: str) -> float | None:
    """A duration like `1:02:03.5` or `2 days 1:02:03`, or `2:03` for minutes and seconds."""
    if found := _STOPWATCH.fullmatch(cell):
        days, hours, minutes, seconds = found.groups("0")
        whole_minutes = 1440 * int(days) + 60 * int(hours) + int(minutes)
        return 60 * whole_minutes + float(seconds.replace(",", "."))
    return None


def bare_scale(unit: str | None) -> float:
    """What a number without a unit is multiplied by: 950 among `1.2 K` is 0.95 of them."""
    return 1 / _SUFFIXES[unit] if unit in _SUFFIXES and unit != "B" else 1.0


def column_unit(cells: Sequence[str], is_signal: bool) -> str | None:
    """The unit into which a column's cells convert: that of the first, of the commonest kind.

    A stray `5 kg` among bare numbers gives the column no unit. Unless it is known to be a signal,
    neither do units that cannot be converted, or a few labels such as `4G` and `5G`.
    """
    found = [each for each in map(quantity, cells) if each]
    if not found:
        return "s" if is_signal and any(map(_STOPWATCH.fullmatch, cells)) else None
    bare = [cell for cell in cells if any_number(cell) is not None]
    is_like_labels = all(each.may_be_label for each in found) and len(set(found)) < _FEWEST_MEASURED
    if is_like_labels and not (is_signal or bare):
        return None
    units = list(dict.fromkeys(each.unit for each in found))
    if all(unit in _SUFFIXES for unit in units):
        is_billions = any(each.unit == "B" and not each.number.isdigit() for each in found)
        if units == ["B"] and not is_billions:
            return "B"
        if units == ["K"] and all(each.is_spaced for each in found) and not bare:
            return "K"  # It may be kelvin, so the numbers stay as they are.
        is_bytes = not is_billions and any(e.unit == "B" and e.number[1:].isdigit() for e in found)
        return SIZES if is_bytes or {"k", "K", "G"} & set(units) else AMOUNTS
    kind, count = Counter(kind for each in found for kind in _scales(each.unit)).most_common(1)[0]
    if count <= sum(any_number(cell) != 0 for cell in bare) or (
        count < len(found) and not is_signal
    ):
        return None
    return next(unit for unit in units if kind in _scales(unit))


@lru_cache(256)
def _ratio(own: str, unit: str | None) -> float | None:
    wanted = {"count": 1.0} if unit is None or unit in (SIZES, AMOUNTS) else _scales(unit)
    scales = _scales(own)
    return next((scales[kind] / wanted[kind] for kind in wanted if kind in scales), None)


@lru_cache(256)
def _scales(unit: str) -> dict[str, float]:
    """What a unit may measure, and its size in each case: `m` is metres or minutes."""
    scales = {}
    if unit in _SECONDS:
        scales["seconds"] = _SECONDS[unit]
    if found := _METRIC.fullmatch(unit):
        scales[found[2].replace("l", "L")] = _PREFIXES[found[1]]
    if found := _DATA.fullmatch(unit):
        prefix, binary, base, rate = found.groups("")
        size = (1024 if binary else 1000) ** ("KMGTP".find(prefix.upper()) + 1 if prefix else 0)
        is_bits = base in ("b", "bit", "bits")
        scales["bytes/s" if rate else "bytes"] = size / 8 if is_bits else float(size)
    if unit in _SUFFIXES:
        scales["count"] = _SUFFIXES[unit]
    if unit in ("k", "K", "M", "G", "T"):
        scales["bytes"] = _SUFFIXES[unit]
    suffix, _, rate = unit.rpartition(" ")
    if not scales and _UNSCALED.fullmatch(rate) and (not suffix or suffix in _SUFFIXES):
        scales[rate] = _SUFFIXES.get(suffix, 1.0)
    return scales
