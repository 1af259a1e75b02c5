"""How large a change is, worked out from the statistics on either side of it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

Statistics = Mapping[str, Any]
Size = dict[str, dict[str, Any]]
"""By column: `from`, `to` and `percent`, and `of` where these are not the level.

That is "spread", or "share" for the share of rows that have some `value`.
"""

# In standard deviations. On the ten rows that may follow a change, this is three standard errors.
CLEAR = 1.0
# Where no column moved clearly, those that moved this share of the largest move are named.
NEAR_LARGEST = 2 / 3
_ROOT_2 = math.sqrt(2)


def size_of(
    before: Statistics, after: Statistics, moved: Mapping[str, Sequence[str]] | None = None
) -> Size:
    """For each column that moved, its level or else its spread on either side.

    Args:
        before, after: By column, a `mean` and `std`, a `level`, or the `share` of a `value`.
            Anything else has no size.
        moved: What moved in each column, if the method says. Otherwise it is judged here.

    >>> quiet = {"mean": 5.0, "std": 1.0}
    >>> size_of({"a": quiet, "b": quiet}, {"a": quiet, "b": {"mean": 5.1, "std": 3.0}})
    {'b': {'from': 1.0, 'to': 3.0, 'percent': 200.0, 'of': 'spread'}}
    """
    size: Size = {}
    moves = {}
    for column, old in before.items():
        try:
            new = after[column]
            if "share" in old:
                shares = _move(old["share"], new["share"])
                size[column] = {**shares, "of": "share", "value": old["value"]}
                continue
            level = "mean" if "mean" in old else "level"
            start, end = old[level], new[level]
            distance = abs(end - start)
            old_std, new_std = old.get("std"), new.get("std")
        except (LookupError, TypeError):  # Other statistics, or None for a side with no values.
            continue
        if not distance < math.inf or (moved is not None and column not in moved):
            continue
        if old_std is None or new_std is None:
            is_level = True
        elif moved is not None:
            is_level = "level" in moved[column] or "trend" in moved[column]
        else:
            narrow, wide = (old_std, new_std) if old_std < new_std else (new_std, old_std)
            # The two moves are scaled so that their standard errors are equal.
            shift = distance / wide if wide else math.inf if distance else 0.0
            widening = _ROOT_2 * math.log(wide / narrow) if narrow else math.inf if wide else 0.0
            is_level = shift >= CLEAR or shift >= widening
            moves[column] = shift if shift > widening else widening
        size[column] = (
            _move(start, end) if is_level else {**_move(old_std, new_std), "of": "spread"}
        )
    if len(moves) > 1 and min(moves.values()) < CLEAR:
        least = min(CLEAR, NEAR_LARGEST * max(moves.values()))
        return {column: size[column] for column in size if moves.get(column, least) >= least}
    return size


def _move(start: float, end: float) -> dict[str, Any]:
    percent = (end - start) / abs(start) * 100 if start else math.inf
    return {"from": start, "to": end, "percent": percent if abs(percent) < math.inf else None}
