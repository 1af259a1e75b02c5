"""Scenes and models as lines of text, drawn in Braille dots and bars. This needs no matplotlib."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray
from rich.console import Console
from rich.text import Text

from cpdstream.core.arrays import Floats, Ints
from cpdstream.errors import printable
from cpdstream.methods.ivmm.period import DAY
from cpdstream.plot import density
from cpdstream.plot.model_scene import ModelScene, ticks
from cpdstream.plot.names import shorten, shorten_all
from cpdstream.plot.panels import MOST_COLUMN_NAMES, Curve, EventDots, Heat, Panel, envelope
from cpdstream.plot.scene import Scene

BRAILLE = 0x2800
DOT_BITS = np.array([[0x01, 0x08], [0x02, 0x10], [0x04, 0x20], [0x40, 0x80]])
DOTS_DOWN, DOTS_ACROSS = DOT_BITS.shape
GUTTER = 11
NARROWEST = 40
# The lines that panels share, and the fewest and most that one gets.
LINES, FEWEST_LINES, MOST_LINES = 14, 2, 8
DATE_ROOM, NUMBER_ROOM = 22, 10
SIGNAL, TRACE, GUIDE, CHANGE, FAINT = "blue", "magenta", "bright_black", "bold red", "dim"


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

    def outline(self, x: Floats, y: Floats) -> None:
        """One dot for the least value in each cell across, and one for the greatest."""
        bins = envelope(x, y, np.linspace(*self._across, self._dots.shape[1] // DOTS_ACROSS + 1))
        self.points(bins.x, bins.low)
        self.points(bins.x, bins.high)

    def dashes(self, x: Floats, y: Floats) -> None:
        known = np.isfinite(y)
        if known.any():
            places = np.linspace(*self._across, self._dots.shape[1] // 4)
            self.points(places, np.interp(places, x[known], y[known], np.nan, np.nan))

    def lines(self, behind: "_Canvas | None" = None) -> list[Text]:
        """Top line first. A cell has one colour, so `behind` shows only in the empty ones."""
        codes = self._codes()
        faint = behind._codes() * (codes == 0) if behind else np.zeros_like(codes)
        lines = []
        for own, others in zip(codes, faint, strict=True):
            lines.append(Text("".join(chr(BRAILLE + c) if c else " " for c in own + others)))
            for cell in np.flatnonzero(others).tolist():
                lines[-1].stylize(GUIDE, cell, cell + 1)
        return lines

    def _codes(self) -> Ints:
        cells = self._dots[::-1].reshape(-1, DOTS_DOWN, self._dots.shape[1] // 2, DOTS_ACROSS)
        return np.asarray(np.einsum("ldca,da->lc", cells, DOT_BITS), np.int64)

    def _levels(self, y: Floats) -> Ints:
        return _slots(y, self._up, len(self._dots))


def render(subject: Scene | Sequence[ModelScene]) -> str:
    """The chart, as wide as the terminal, and in colour if stdout takes it."""
    console = Console(highlight=False, soft_wrap=True)
    width = console.width
    with console.capture() as captured:
        console.print(
            _scene(subject, width) if isinstance(subject, Scene) else _models(subject, width)
        )
    return captured.get()


def _scene(scene: Scene, width: int) -> Text:
    """The panels, each over a line that marks its changes."""
    cells = max(width, NARROWEST) - GUTTER
    height = int(np.clip(LINES // len(scene.panels), FEWEST_LINES, MOST_LINES))
    lines = [_heading(scene.title, scene.subtitle)]
    names = shorten_all([panel.name for panel in scene.panels], cells)
    for panel, name in zip(scene.panels, names, strict=True):
        if name:
            lines.append(Text(" " * GUTTER + name))
        lines += _panel(panel, scene.limits, cells, height)
        lines += _marks(panel, scene.limits, cells)
    lines += _axis({x: _place_name(x, scene) for x in _places(scene, cells)}, scene.limits, cells)
    legend = []
    if any(panel.markers for panel in scene.panels):
        legend.append(f"▲ change  ━ {scene.shading}")
    if any(panel.labels for panel in scene.panels):
        legend.append("△ true change")
    if any(isinstance(panel, Curve) and panel.expected is not None for panel in scene.panels):
        legend.append("⠂⠂ expected")
    if legend:
        lines.append(Text(" " * GUTTER + "  ".join(legend), FAINT))
    return Text("\n").join(lines)


def _models(scenes: Sequence[ModelScene], width: int) -> Text:
    """For each model: its density, that of the events if they are given, and its components."""
    cells, lines = max(width, NARROWEST) - GUTTER, []
    height = MOST_LINES if len(scenes) == 1 else density.LINES
    for scene, title in zip(scenes, shorten_all([s.title for s in scenes], 60), strict=True):
        names = density.axis(scene.period, cells)
        curves = {"model": scene.model.fitted()[0].masses(len(names)) * len(names)}
        if scene.histogram is not None:
            curves["events"] = _rebinned(scene.histogram, len(names))
        top = max(curve.max() for curve in curves.values())
        lines.append(_heading(title, scene.subtitle))
        for (name, curve), colour in zip(curves.items(), (SIGNAL, TRACE), strict=False):
            lines.append(Text(" " * GUTTER + name))
            lines += _framed(density.bars(curve / top, height), colour, f"{top:.3g}×", "0")
        lines.append(Text(" " * GUTTER + names.rstrip(), FAINT))
        peaks = [name for name, _ in scene.components]
        each_line = max(cells // (max(map(len, peaks), default=0) + 2), 1)
        for start in range(0, len(peaks), each_line):
            lines.append(Text(" " * GUTTER + "  ".join(peaks[start : start + each_line])))
    return Text("\n").join(lines)


def _rebinned(heights: Floats, bins: int) -> Floats:
    """The same density in another number of equal bins."""
    edges, shares = np.linspace(0, 1, len(heights) + 1), np.append(0, heights.cumsum())
    below: Floats = np.interp(np.linspace(0, 1, bins + 1), edges, shares * bins / len(heights))
    return np.diff(below)


def _framed(lines: Sequence[Text | str], colour: str, top: str, bottom: str) -> Iterator[Text]:
    """Lines beside an upright axis, with names for the first and the last."""
    names = {len(lines) - 1: bottom, 0: top}
    for number, line in enumerate(lines):
        name = Text(shorten(names.get(number, ""), GUTTER - 2))
        name.align("right", GUTTER - 2)
        drawn = Text.assemble(line, style=colour)
        drawn.rstrip()
        yield Text.assemble((f"{name} │", FAINT), drawn)


def _heading(title: str, subtitle: str) -> Text:
    return Text.assemble((shorten(title, 60), "bold"), "  " * bool(title), printable(subtitle))


def _panel(panel: Panel, across: tuple[float, float], cells: int, height: int) -> Iterator[Text]:
    match panel:
        case Curve():
            low, high = panel.limits()
            canvas = _Canvas(cells, height, across, (low, high))
            for column in panel.values.T:
                canvas.line(panel.x, column)
            if panel.threshold is not None:
                canvas.dashes(panel.x, np.fmin.reduce(panel.threshold, axis=1))
            expected = _Canvas(cells, height, across, (low, high))
            if panel.expected is not None:
                expected.outline(panel.x, panel.expected)
            colour = TRACE if panel.is_trace else SIGNAL
            yield from _framed(canvas.lines(expected), colour, *_range_names(high, low))
        case Heat():
            names = shorten_all(panel.columns[:MOST_COLUMN_NAMES], GUTTER - 2)
            for name, values in zip(names, panel.values.T, strict=False):
                limits = Curve(name=name, x=panel.x, values=values).limits()
                canvas = _Canvas(cells, 1, across, limits)
                canvas.line(panel.x, values)
                yield from _framed(canvas.lines(), SIGNAL, name, "")
            if (rest := len(panel.columns) - MOST_COLUMN_NAMES) > 0:
                yield Text(f"{'':{GUTTER}}and {rest:,} more; --columns picks others", FAINT)
        case EventDots():
            canvas = _Canvas(cells, height, across, (0, panel.period.length))
            canvas.points(panel.x, panel.offsets)
            start = ticks(panel.period)[0]
            yield from _framed(canvas.lines(), SIGNAL, start, start)


def _marks(panel: Panel, across: tuple[float, float], cells: int) -> Iterator[Text]:
    changes, labels = np.full(cells, " "), np.full(cells, " ")
    spans = _slots(
        np.array([marker.shaded for marker in panel.markers]).reshape(-1, 2), across, cells
    )
    for start, noticed in spans:
        changes[start : noticed + 1] = "━"
    changes[_slots(np.array([marker.start for marker in panel.markers]), across, cells)] = "▲"
    for marker, (start, noticed) in zip(panel.markers, spans.tolist(), strict=True):
        # A size goes after its mark, or else before it, and only into free cells.
        text = list(f" {marker.text} ")
        for first in (noticed + 1, start - len(text)):
            if (
                marker.text
                and first >= 0
                and list(changes[first : first + len(text)]) == [" "] * len(text)
            ):
                changes[first : first + len(text)] = text
                break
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
