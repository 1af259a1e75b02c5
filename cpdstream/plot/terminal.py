"""Scenes and models as lines of text, drawn in Braille dots. This needs no matplotlib."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray
from rich.console import Console
from rich.text import Text

from cpdstream.core.arrays import Floats, Ints
from cpdstream.methods.ivmm.period import DAY
from cpdstream.plot.habit import Habit, ticks
from cpdstream.plot.panels import Curve, Events, Heat, Panel, envelope
from cpdstream.plot.printable import shorten
from cpdstream.plot.scene import Scene

BRAILLE = 0x2800
DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
DOTS_DOWN, DOTS_ACROSS = DOT_BITS.shape
GUTTER = 11
NARROWEST = 40
# The lines that panels share, and the fewest and most that one gets.
LINES, FEWEST_LINES, MOST_LINES = 14, 2, 8
MOST_COLUMNS = 24
DATE_ROOM, NUMBER_ROOM = 22, 10
SIGNAL, TRACE, CHANGE, FAINT = "blue", "magenta", "bold red", "dim"


class _Canvas:
    """Dots over a range of places and values, with the lowest value at the bottom."""

    def __init__(
        self, cells: int, lines: int, across: tuple[float, float], up: tuple[float, float]
    ) -> None:
        self._dots: NDArray[np.bool_] = np.zeros((lines * DOTS_DOWN, cells * DOTS_ACROSS), bool)
        self._across, self._up = across, up

    def points(self, x: Floats, y: Floats) -> None:
        known = np.isfinite(y)
        self._dots[self._levels(y[known]), _slots(x[known], self._across, self._dots.shape[1])] = (
            True
        )

    def line(self, x: Floats, y: Floats) -> None:
        """Each column of dots spans the values in it, and reaches over to the next."""
        edges = np.linspace(*self._across, self._dots.shape[1] + 1)
        bins = envelope(x, y, edges)
        if not len(bins.x):
            return
        known = np.isfinite(y)
        at_edges = np.interp(edges, x[known], y[known], np.nan, np.nan)
        for gap in np.flatnonzero(np.isnan(bins.x)):
            at_edges[(bins.x[gap - 1] < edges) & (edges < bins.x[gap + 1])] = np.nan
        low, high = np.fmin(at_edges[:-1], at_edges[1:]), np.fmax(at_edges[:-1], at_edges[1:])
        filled = ~np.isnan(bins.x)
        slots = _slots(bins.x[filled], self._across, len(low))
        np.fmin.at(low, slots, bins.low[filled])
        np.fmax.at(high, slots, bins.high[filled])
        drawn, levels = ~np.isnan(low), np.arange(len(self._dots))[:, None]
        self._dots[:, drawn] |= (self._levels(low[drawn]) <= levels) & (
            levels <= self._levels(high[drawn])
        )

    def dashes(self, x: Floats, y: Floats) -> None:
        known = np.isfinite(y)
        if known.any():
            places = np.linspace(*self._across, self._dots.shape[1] // 4)
            self.points(places, np.interp(places, x[known], y[known], np.nan, np.nan))

    def text(self, colour: str, top: str, bottom: str = "") -> Iterator[Text]:
        """The lines, with names for the first and last."""
        cells = self._dots[::-1].reshape(-1, DOTS_DOWN, self._dots.shape[1] // 2, DOTS_ACROSS)
        codes = np.einsum("ldca,da->lc", cells, DOT_BITS).tolist()
        names = {len(codes) - 1: bottom, 0: top}
        for number, line in enumerate(codes):
            dots = "".join(chr(BRAILLE + code) if code else " " for code in line)
            name = Text(shorten(names.get(number, ""), GUTTER - 2))
            name.align("right", GUTTER - 2)
            yield Text.assemble((f"{name} │", FAINT), (dots.rstrip(), colour))

    def _levels(self, y: Floats) -> Ints:
        return _slots(y, self._up, len(self._dots))


def render(subject: Scene | Sequence[Habit]) -> str:
    """The chart, as wide as the terminal, and in colour if stdout takes it."""
    console = Console(highlight=False, soft_wrap=True)
    width = console.width
    with console.capture() as captured:
        console.print(
            _scene(subject, width) if isinstance(subject, Scene) else _habits(subject, width)
        )
    return captured.get()


def _scene(scene: Scene, width: int) -> Text:
    """The panels, each over a line that marks its changes."""
    cells = max(width, NARROWEST) - GUTTER
    height = int(np.clip(LINES // len(scene.panels), FEWEST_LINES, MOST_LINES))
    lines = [_heading(scene.title, scene.subtitle)]
    for panel in scene.panels:
        if panel.name:
            lines.append(Text(" " * GUTTER + shorten(panel.name, cells)))
        lines += _panel(panel, scene.limits, cells, height)
        lines += _marks(panel, scene.limits, cells)
    lines += _axis({x: _place_name(x, scene) for x in _places(scene, cells)}, scene.limits, cells)
    key = []
    if any(panel.flags for panel in scene.panels):
        key.append("▲ change  ━ until noticed")
    if any(panel.labels for panel in scene.panels):
        key.append("△ true change")
    if key:
        lines.append(Text(" " * GUTTER + "  ".join(key), FAINT))
    return Text("\n").join(lines)


def _habits(habits: Sequence[Habit], width: int) -> Text:
    """For each model, its density over the events' if they are given, and its components."""
    cells, lines = max(width, NARROWEST) - GUTTER, []
    for habit in habits:
        across, height = (0, habit.period.length), MOST_LINES if len(habits) == 1 else 4
        curves = {"model": (habit.offsets, habit.density)}
        if habit.histogram is not None:
            edges = np.linspace(*across, len(habit.histogram) + 1)
            curves["events"] = edges.repeat(2)[1:-1], habit.histogram.repeat(2)
        lines.append(_heading(habit.title, habit.subtitle))
        top = max(y.max() for _, y in curves.values())
        for (name, (x, y)), colour in zip(curves.items(), (SIGNAL, TRACE), strict=False):
            canvas = _Canvas(cells, height, across, (0, top))
            canvas.line(x, y)
            lines += [Text(" " * GUTTER + name), *canvas.text(colour, f"{top:.3g}×", "0")]
        lines += _axis(ticks(habit.period), across, cells)
        lines.append(Text(" " * GUTTER + "  ".join(name for name, _ in habit.components)))
    return Text("\n").join(lines)


def _heading(title: str, subtitle: str) -> Text:
    return Text.assemble((shorten(title, 60), "bold"), "  " * bool(title), shorten(subtitle, 110))


def _panel(panel: Panel, across: tuple[float, float], cells: int, height: int) -> Iterator[Text]:
    match panel:
        case Curve():
            low, high = panel.limits()
            canvas = _Canvas(cells, height, across, (low, high))
            for column in panel.values.T:
                canvas.line(panel.x, column)
            if panel.threshold is not None:
                canvas.dashes(panel.x, np.fmin.reduce(panel.threshold, axis=1))
            yield from canvas.text(TRACE if panel.is_trace else SIGNAL, *_range_names(high, low))
        case Heat():
            for name, values in zip(panel.columns[:MOST_COLUMNS], panel.values.T, strict=False):
                limits = Curve(name=name, x=panel.x, values=values).limits()
                canvas = _Canvas(cells, 1, across, limits)
                canvas.line(panel.x, values)
                yield from canvas.text(SIGNAL, name)
            if (rest := len(panel.columns) - MOST_COLUMNS) > 0:
                yield Text(f"{'':{GUTTER}}and {rest:,} more; --columns picks others", FAINT)
        case Events():
            canvas = _Canvas(cells, height, across, (0, panel.period.length))
            canvas.points(panel.x, panel.offsets)
            start = ticks(panel.period)[0]
            yield from canvas.text(SIGNAL, start, start)


def _marks(panel: Panel, across: tuple[float, float], cells: int) -> Iterator[Text]:
    changes, labels = np.full(cells, " "), np.full(cells, " ")
    spans = _slots(np.array([flag[:2] for flag in panel.flags]).reshape(-1, 2), across, cells)
    for start, noticed in spans:
        changes[start : noticed + 1] = "━"
    changes[spans[:, 0]] = "▲"
    labels[_slots(np.array(panel.labels), across, cells)] = "△"
    for marks, colour in ((changes, CHANGE), (labels, "")):
        if line := "".join(marks).rstrip():
            yield Text(" " * GUTTER + line, colour)


def _axis(names: dict[float, str], across: tuple[float, float], cells: int) -> list[Text]:
    rule, line = ["─"] * cells, ""
    for cell, name in zip(
        _slots(np.array(list(names)), across, cells), names.values(), strict=True
    ):
        start = min(max(cell - len(name) // 2, 0), cells - len(name))
        if start > len(line) or not line:
            rule[cell], line = "┬", line.ljust(start) + name
    return [Text(f"{'└':>{GUTTER}}{''.join(rule)}", FAINT), Text(" " * GUTTER + line, FAINT)]


def _places(scene: Scene, cells: int) -> list[float]:
    """Where to name the axis: at round numbers, or at dates evenly spread."""
    first, last = scene.limits
    if scene.unit == "dates":
        return list(np.linspace(first, last, max(cells // DATE_ROOM, 1) + 1))
    least = max((last - first) * NUMBER_ROOM / cells, scene.unit == "rows")
    steps = np.array([1, 2, 5, 10]) * 10 ** np.floor(np.log10(least))
    step = steps[steps >= least][0]
    return list(np.arange(np.ceil(first / step), np.floor(last / step) + 1) * step) or [first]


def _place_name(x: float, scene: Scene) -> str:
    first, last = scene.limits
    if scene.unit != "dates":
        return f"{x:,.0f}" if scene.unit == "rows" else f"{x:.{_digits(first, last)}g}"
    date, clock = (datetime(1970, 1, 1) + timedelta(seconds=x)).isoformat(" ", "seconds").split()
    if last - first > 10 * DAY:
        return date
    if last - first > DAY:
        return f"{date} {clock[:5]}"
    return f"{date} {clock}" if x == first and not 0 <= x <= DAY else clock


def _range_names(high: float, low: float) -> tuple[str, str]:
    digits = _digits(low, high)
    return f"{high:.{digits}g}", f"{low:.{digits}g}"


def _digits(low: float, high: float) -> int:
    """Enough significant digits to tell two numbers apart, and to write thousands in full."""
    size = max(abs(low), abs(high))
    if high == low:
        return 6
    whole = int(np.log10(size)) + 1
    return max(int(np.log10(size / (high - low))) + 3, whole if whole < GUTTER - 2 else 0)


def _slots(values: Floats, limits: tuple[float, float], count: int) -> Ints:
    """Which of `count` equal parts of a range each value falls in, or is nearest to."""
    low, high = limits
    shares = (values - low) / (high - low) if high > low else np.full(values.shape, 0.5)
    return (shares * count).clip(0, count - 1).astype(np.int64)
