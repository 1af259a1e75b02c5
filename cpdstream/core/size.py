"""How large a change is, worked out from the statistics on either side of it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

Statistics = Mapping[str, Any]
Size = dict[str, dict[str, Any]]
"""By column: `from`, `to` and `percent`, and `"of": "spread"` where these are not the level."""

# In standard deviations. On the ten rows that may follow a change, this is three standard errors.
CLEAR = 1.0
# Where no column moved clearly, those that moved this share of the largest move are named.
NEAR_LARGEST = 2 / 3


def size_of(
    before: Statistics, after: Statistics, moved: Mapping[str, Sequence[str]] | None = None
) -> Size:
    """For each column that moved, its level or else its spread on either side.

    Args:
        before, after: By column, a `mean` and `std`, or a `level`. Anything else has no size.
        moved: What moved in each column, if the method says. Otherwise it is judged here.

    >>> quiet = {"mean": 5.0, "std": 1.0}
    >>> size_of({"a": quiet, "b": quiet}, {"a": quiet, "b": {"mean": 5.1, "std": 3.0}})
    {'b': {'from': 1.0, 'to': 3.0, 'percent': 200.0, 'of': 'spread'}}
    """
    size, moves = {}, {}
    for column, old in before.items():
        new = after.get(column)
        if not (isinstance(old, dict) and isinstance(new, dict)):
            continue
        level = "level" if "level" in old else "mean"
        start, end = old.get(level), new.get(level)
        if start is None or end is None or not math.isfinite(end - start):
            continue
        old_std, new_std = old.get("std"), new.get("std")
        if old_std is None or new_std is None:
            is_level = True
        elif moved is not None:
            if column not in moved:
                continue
            is_level = "level" in moved[column] or "trend" in moved[column]
        else:
            shift, widening = _moves(abs(end - start), old_std, new_std)
            is_level = shift >= CLEAR or shift >= widening
            moves[column] = max(shift, widening)
        if is_level:
            size[column] = _entry(start, end)
        else:
            size[column] = _entry(old_std, new_std)  # type: ignore[arg-type]
            size[column]["of"] = "spread"
    if len(moves) > 1:
        least = min(CLEAR, NEAR_LARGEST * max(moves.values()))
        return {column: size[column] for column in size if moves.get(column, least) >= least}
    return size


def _moves(distance: float, old_std: float, new_std: float) -> tuple[float, float]:
    """How far the level and the spread moved, scaled so that their standard errors are equal."""
    narrow, wide = (old_std, new_std) if old_std < new_std else (new_std, old_std)
    if not wide:
        return math.inf if distance else 0.0, 0.0
    return distance / wide, math.sqrt(2) * math.log(wide / narrow) if narrow else math.inf


def _entry(start: float, end: float) -> dict[str, Any]:
    percent = (end - start) / abs(start) * 100 if start else math.inf
    return {"from": start, "to": end, "percent": percent if math.isfinite(percent) else None}
