"""Noticing times that stand on lines of their own, as `date; cat value` in a loop writes them."""

import re
from itertools import pairwise

from cpdstream.io.sniff.kinds import CellKinds, Kind

_LINES, _LONGEST_TIME = 64, 48
_EPOCH = r"[12][0-9]{9}(?:\.[0-9]+|[0-9]{3})?"
_CLOCK = r"[0-9]:[0-9][0-9]"


def lone_time_warnings(text: bytes, kinds: CellKinds) -> list[str]:
    """A warning if such lines keep coming, each above lines that have no time."""
    lines = [line.strip() for line in text.split(b"\n", _LINES)[:-1]]
    cells = [line.decode(errors="replace") for line in lines if line and line[:1] != b"#"]
    timed = [at for at, cell in enumerate(cells) if _is_long_number(cell) or _has_clock(cell)]
    if len(timed) < 2 or any(after == before + 1 for before, after in pairwise(timed)):
        return []
    times = [cells[at] for at in timed]
    if all(re.fullmatch(_EPOCH, time) for time in times) and times == sorted(times):
        test = "/^[12][0-9.]+$/ && $0 >= 1e9"
    elif all(len(time) <= _LONGEST_TIME and kinds[time] is Kind.TIME for time in times):
        test = f"/{_CLOCK}/"
    else:
        return []
    return [
        f"times such as '{times[0]}' stand on lines of their own, and are not read as the times "
        f"of the rows below; to join them, pipe the input through "
        f"awk '{test} {{ t = $0; next }} t && NF {{ print t, $0 }}'"
    ]


def _is_long_number(cell: str) -> bool:
    return cell[:9].isdigit() and len(cell) >= 9


def _has_clock(cell: str) -> bool:
    return ":" in cell and re.search(_CLOCK, cell) is not None
