"""A density over a period as a few lines of bars, for a terminal."""

from cpdstream.core.arrays import Floats
from cpdstream.methods.ivmm.mixture import VonMisesMixture
from cpdstream.methods.ivmm.period import Period

LINES = 4
_BARS, _PLAIN_BARS = " ▁▂▃▄▅▆▇█", " ....:::#"
_TICKS = {
    "hour": (":00", ":15", ":30", ":45"),
    "day": ("00:00", "06:00", "12:00", "18:00"),
    "week": ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"),
    "year": ("Jan", "Apr", "Jul", "Oct"),
}


def density_chart(model: VonMisesMixture, width: int, *, plain: bool = False) -> str:
    """The model's density over an axis, at most `width` wide; in ASCII if `plain`."""
    names = axis(model.period, width)
    masses = model.fitted()[0].masses(len(names))
    return "\n".join([*bars(masses / masses.max(), plain=plain), names])


def axis(period: Period, width: int) -> str:
    """The names of equal parts of the period, each at the start of its part. Never wider."""
    quarters = [period.label(period.length * quarter / 4) for quarter in range(4)]
    ticks = _TICKS.get(period.name or "", quarters)
    room = max(width // len(ticks), 1)
    return "".join(tick[:room].ljust(room) for tick in ticks)


def bars(heights: Floats, lines: int = LINES, *, plain: bool = False) -> list[str]:
    """A bar for each height from 0 to 1, top line first.

    >>> import numpy as np
    >>> bars(np.array([0.25, 0.5, 0.75, 1]), lines=2)
    ['  ▄█', '▄███']
    """
    marks = _PLAIN_BARS if plain else _BARS
    steps = len(marks) - 1
    levels = [round(height * steps * lines) for height in heights.tolist()]
    return [
        "".join(marks[min(max(level - steps * line, 0), steps)] for level in levels)
        for line in reversed(range(lines))
    ]
