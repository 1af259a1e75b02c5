"""A scene as a matplotlib figure."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cpdstream.core.arrays import Floats
from cpdstream.methods.ivmm.period import DAY
from cpdstream.plot import style
from cpdstream.plot.model_scene import ticks
from cpdstream.plot.names import shorten, shorten_all
from cpdstream.plot.panels import (
    LEAST_PROBABILITY,
    MOST_COLUMN_NAMES,
    Curve,
    EventDots,
    Heat,
    Marker,
    Panel,
    Posterior,
    envelope,
)
from cpdstream.plot.scene import Scene

BINS = 1200  # About one for each pixel.
DENSE_ROWS = 4 * BINS  # More rows than this are drawn bin by bin.
RUN_LENGTH_BINS = 100
HEAT_RANGE = 3
# More events than this would be a solid mass of dots, and a slow one; they are counted in cells.
MOST_DOTS, EVENT_CELLS = 20_000, (300, 96)
# With more changes than this in a panel, they are ticks along its top and leave the data visible.
MOST_LINES = 60
LETTER_WIDTH = 0.0075  # The share of the axis that one letter of a note takes.
NOTE_LINES, NOTE_POINTS = 2, 10  # The lines that sizes may take, and the height of each.
LONGEST_NAME = 110  # The letters that fit above a panel.
SHADE: dict[str, Any] = {"color": style.CHANGE, "alpha": 0.13, "linewidth": 0}
LEVEL: dict[str, Any] = {"color": style.INK, "linewidth": 1.3}
EXPECTED: dict[str, Any] = {"color": style.EXPECTED, "linewidth": 2.6, "zorder": 1}
# The share of a panel, along its top, that is kept for marks.
STRIP = 0.07
# Each list has a format for ticks that are years, months, days, hours, minutes and seconds apart.
# They are for an ordinary tick, a tick that begins the next larger unit, and the axis's corner.
TICK_FORMATS = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
FIRST_TICK_FORMATS = ["", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]
CORNER_FORMATS = ["", "%Y", "%Y", "%Y", "%d %b %Y", "%d %b %Y"]
HEADER_INCHES, NAME_INCHES, AXIS_INCHES = 0.55, 0.2, 0.5


def draw(scene: Scene) -> Figure:
    """The figure, which belongs to no window."""
    heights = [_height(panel, len(scene.panels)) for panel in scene.panels]
    with style.styled():
        height = sum(heights) + NAME_INCHES * len(heights) + HEADER_INCHES + AXIS_INCHES
        figure = Figure((style.WIDTH, height), layout="constrained")
        figure.set_layout_engine("constrained", rect=(0.004, 0, 0.988, 1 - HEADER_INCHES / height))
        stack = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
        names = shorten_all([panel.name for panel in scene.panels], LONGEST_NAME)
        for axes, panel, name in zip(stack[:, 0], scene.panels, names, strict=True):
            _Painter(axes, scene).paint(panel)
            axes.set_title(name, loc="left", size=9, pad=3)
        _label_axis(stack[-1, 0], scene)
        _head(figure, scene, height)
    return figure


class _Painter:
    """Draws one panel. Matplotlib counts dates in days, so every place goes through `_at`."""

    def __init__(self, axes: Axes, scene: Scene) -> None:
        self._axes, self._scene = axes, scene
        self._edges = np.linspace(*scene.limits, BINS + 1)
        self._left, self._right = self._at(scene.limits)

    def paint(self, panel: Panel) -> None:
        match panel:
            case Posterior():
                self._posterior(panel)
            case Curve():
                self._curve(panel)
            case Heat():
                self._heat(panel)
            case EventDots():
                self._events(panel)
            case _:
                self._axes.set_yticks([])
        self._marks(panel)
        margin = (self._right - self._left) * 0.004  # Or the first and last rows hide in the frame.
        self._axes.set_xlim(self._left - margin, self._right + margin)

    def _at(self, places: object) -> Floats:
        x = np.asarray(places, np.float64)
        if self._scene.unit == "dates":
            x = x / DAY + dates.date2num(np.datetime64(0, "s"))  # type: ignore[no-untyped-call]
        return x

    def _curve(self, panel: Curve) -> None:
        axes, (low, high) = self._axes, panel.limits()
        margin = 0.07 * (high - low) or 0.07 * abs(high) or 1
        bottom, top = low - margin, high + (3 if panel.markers else 1) * margin
        colour = style.TRACE if panel.is_trace else style.SIGNAL
        for column in panel.values.T:
            self._line(panel.x, column.clip(bottom, top), colour)
            for beyond, end in ((column < low, 0), (column > high, 1)):
                if beyond.any():
                    self._off_scale(panel.x[beyond], column[beyond], end, colour)
        if panel.levels is not None:
            for level in panel.levels.T:
                self._steps(panel.x, level)
        if panel.expected is not None:
            bins = envelope(panel.x, panel.expected.clip(bottom, top), self._bin_edges(panel.x))
            axes.plot(self._at(bins.x), bins.mean, **EXPECTED)
            self._axes.fill_between(self._at(bins.x), bins.low, bins.high, **EXPECTED)
        if panel.threshold is not None:
            bins = envelope(panel.x, np.fmin.reduce(panel.threshold, axis=1), self._edges)
            axes.plot(self._at(bins.x), bins.mean, color=style.CHANGE, lw=1, ls=(0, (5, 3)))
        axes.set_ylim(bottom, top)
        axes.yaxis.set_major_locator(ticker.MaxNLocator("auto", steps=[1, 2, 5, 10]))
        axes.grid(axis="y")
        axes.set_axisbelow(True)

    def _off_scale(self, x: Floats, values: Floats, end: int, colour: str) -> None:
        """Point at values below (0) or above (1) the panel, and name the furthest."""
        at, across = self._at(envelope(x, values, self._edges).x), self._axes.get_xaxis_transform()
        self._axes.plot(
            at, np.full(len(at), end), "v^"[end], c=colour, ms=5, transform=across, clip_on=False
        )
        furthest = values.argmax() if end else values.argmin()
        self._note(f"{values[furthest]:.6g}", float(self._at(x[furthest])), end, colour)

    def _line(self, x: Floats, values: Floats, colour: str) -> None:
        """A line through every row; or, where rows outnumber pixels, their range and mean."""
        bins = envelope(x, values, self._bin_edges(x))
        at = self._at(bins.x)
        if len(x) > DENSE_ROWS or (bins.high > bins.low).any():
            self._axes.fill_between(at, bins.low, bins.high, color=colour, alpha=0.45, lw=0.7)
        self._axes.plot(at, bins.mean, color=colour, lw=1.3 if len(x) < BINS / 3 else 0.7)
        gaps = np.isnan(np.pad(at, 1, constant_values=np.nan))
        alone = gaps[:-2] & gaps[2:]
        self._axes.plot(at[alone], bins.mean[alone], ".", color=colour, ms=3)

    def _bin_edges(self, x: Floats) -> Floats:
        return self._edges if len(x) > DENSE_ROWS else np.append(x, x[-1:])

    def _steps(self, x: Floats, level: Floats) -> None:
        """A horizontal line for each run of equal levels."""
        starts = np.flatnonzero(np.diff(level, prepend=np.nan) != 0)
        ends = np.append(starts[1:], len(x) - 1)[: len(starts)]
        self._axes.hlines(level[starts], self._at(x[starts]), self._at(x[ends]), **LEVEL, zorder=3)

    def _posterior(self, panel: Posterior) -> None:
        image, top = panel.image(self._edges, RUN_LENGTH_BINS)
        shown = self._image(
            image.clip(LEAST_PROBABILITY), (0, top), "Purples", LogNorm(LEAST_PROBABILITY, 1)
        )
        self._colour_bar(shown, "probability", {LEAST_PROBABILITY: "0.0001", 0.01: "0.01", 1: "1"})
        self._axes.yaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))

    def _heat(self, panel: Heat) -> None:
        count = len(panel.columns)
        shown = self._image(panel.image(self._edges), (-0.5, count - 0.5), style.DEVIATIONS)
        shown.set_clim(-HEAT_RANGE, HEAT_RANGE)
        self._colour_bar(
            shown, "standard deviations", {-HEAT_RANGE: "−3", 0: "0", HEAT_RANGE: "+3"}
        )
        room = MOST_COLUMN_NAMES if len(self._scene.panels) <= 2 else MOST_COLUMN_NAMES // 4
        named = range(0, count, -(-count // room))
        names = shorten_all([panel.columns[n] for n in named])
        self._axes.set_yticks(named, names, fontsize=7, parse_math=False)
        self._axes.set_ylim(count - 0.5, -0.5 - STRIP / (1 - STRIP) * count)

    def _events(self, panel: EventDots) -> None:
        length, known = panel.period.length, np.isfinite(panel.offsets)
        x, offsets = panel.x[known], panel.offsets[known]
        if len(x) <= MOST_DOTS:
            size = np.clip(120 / np.sqrt(len(x) + 1), 1.2, 4)
            self._axes.plot(
                self._at(x), offsets, "o", color=style.SIGNAL, ms=size, mew=0, rasterized=True
            )
        else:
            counts = np.histogram2d(x, offsets, EVENT_CELLS, [self._scene.limits, (0, length)])[0]
            self._image(np.sqrt(counts.T), (0, length), "Blues")
        places = ticks(panel.period)
        step = 1 if len(self._scene.panels) <= 2 else 2
        self._axes.set_yticks(list(places)[::step], list(places.values())[::step])
        self._axes.set_ylim(0, length / (1 - STRIP))

    def _image(
        self,
        image: Floats,
        heights: tuple[float, float],
        colours: str | Colormap,
        norm: LogNorm | None = None,
    ) -> ScalarMappable:
        extent = (self._left, self._right, *heights)
        return self._axes.imshow(
            image,
            colours,
            norm,
            aspect="auto",
            origin="lower",
            extent=extent,
            interpolation="nearest",
        )

    def _colour_bar(self, shown: ScalarMappable, name: str, marks: dict[float, str]) -> None:
        beside = self._axes.inset_axes((1.008, 0.05, 0.008, 0.85))
        bar = self._axes.figure.colorbar(shown, cax=beside)
        bar.set_ticks(list(marks), labels=list(marks.values()), fontsize=7)
        bar.set_label(name, color=style.FAINT, fontsize=8)
        bar.minorticks_off()
        beside.spines[:].set_visible(False)

    def _marks(self, panel: Panel) -> None:
        depth = STRIP if len(panel.labels) > MOST_LINES else 1
        self._uprights(self._at(panel.labels), (0, depth), style.LABEL, "dotted", layer=4)
        markers = sorted(panel.markers, key=lambda marker: marker.start)
        starts = self._at([marker.start for marker in markers])
        crowded = len(markers) > MOST_LINES
        rows = {name: n for n, name in enumerate(panel.columns)} if isinstance(panel, Heat) else {}
        # On a heat map, a change in a few of the columns is a dot on each of them.
        moved = [[rows[name] for name in marker.columns if name in rows] for marker in markers]
        dotted = np.array([0 < len(each) <= len(rows) / 2 for each in moved], bool)
        dots = [(starts[n], row) for n in np.flatnonzero(dotted) for row in moved[n]]
        if dots:
            x, y = np.transpose(dots)
            self._axes.plot(x, y, "o", color=style.CHANGE, mec="white", ms=5, zorder=5)
        self._uprights(starts[dotted | crowded], (1 - STRIP, 1), style.CHANGE)
        self._uprights(starts[~(dotted | crowded)], (0, 1), style.CHANGE)
        if not crowded:
            spans = self._at(sorted(marker.shaded for marker in markers)).reshape(-1, 2)
            self._shade(spans, 1 - STRIP if rows else 0)
            self._sizes(starts, markers)

    def _uprights(
        self,
        x: Floats,
        heights: tuple[float, float],
        colour: str,
        dashes: Literal["solid", "dotted"] = "solid",
        layer: int = 3,
    ) -> None:
        across = self._axes.get_xaxis_transform()
        self._axes.vlines(x, *heights, colour, dashes, lw=1.2, transform=across, zorder=layer)

    def _shade(self, spans: Floats, bottom: float) -> None:
        """Shade each wait for an alarm, or each interval, and only once where they overlap."""
        shaded_to = -np.inf
        for start, end in spans:
            if end > shaded_to:
                self._axes.axvspan(max(start, shaded_to), end, bottom, **SHADE, zorder=0)
                shaded_to = end

    def _sizes(self, starts: Floats, markers: Sequence[Marker]) -> None:
        """Write each change's size beside it, on the first line where that covers no other."""
        written_to = [-np.inf] * NOTE_LINES
        for start, marker in zip(starts, markers, strict=True):
            left, right = self._note_span(marker.text, start)
            free = [line for line, end in enumerate(written_to) if left >= end]
            if marker.text and free:
                self._note(marker.text, start, 1, style.CHANGE, free[0])
                written_to[free[0]] = right

    def _note_span(self, text: str, x: float) -> tuple[float, float]:
        """A note lies to the right of its place, unless the axis ends too soon."""
        width = LETTER_WIDTH * (len(text) + 1) * (self._right - self._left)
        return (x, x + width) if x + width <= self._right else (x - width, x)

    def _note(self, text: str, x: float, height: int, colour: str, line: int = 0) -> None:
        """Small text beside a place, at the panel's bottom (0) or on a line from its top (1)."""
        side = -1 if self._note_span(text, x)[0] < x else 1
        note = self._axes.annotate(
            text,
            (x, height),
            (4 * side, -1 - line * NOTE_POINTS if height else 2),
            self._axes.get_xaxis_transform(),
            "offset points",
            ha="left" if side > 0 else "right",
            va="top" if height else "bottom",
        )
        note.set(color=colour, fontsize=8, in_layout=False, zorder=6)
        note.set_bbox({"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5})


def _height(panel: Panel, panels: int) -> float:
    """In inches."""
    if isinstance(panel, Curve) and panel.is_trace:
        return 1.5
    if type(panel) is Panel:
        return 0.6
    tallest = 3.4 if isinstance(panel, Heat | EventDots) else 2.6
    return float(np.clip(2 * tallest / panels, 0.9, tallest))


def _label_axis(axes: Axes, scene: Scene) -> None:
    if scene.unit == "dates":
        locator = dates.AutoDateLocator(tz="UTC")  # type: ignore[no-untyped-call]
        has_dates = not 0 <= scene.limits[0] <= scene.limits[1] <= DAY
        formatter = dates.ConciseDateFormatter(locator, "UTC", show_offset=has_dates)  # type: ignore[no-untyped-call]
        formatter.formats, formatter.offset_formats = TICK_FORMATS, CORNER_FORMATS
        if scene.limits[0] // DAY == scene.limits[1] // DAY:  # No tick will name the day.
            formatter.offset_formats = CORNER_FORMATS[-1:] * len(CORNER_FORMATS)
        formatter.zero_formats = FIRST_TICK_FORMATS if has_dates else TICK_FORMATS
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(formatter)
    elif scene.unit == "rows":
        axes.xaxis.set_major_locator(ticker.MaxNLocator(steps=[1, 2, 5, 10], integer=True))
        axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_xlabel(shorten(scene.axis_name), color=style.FAINT)


def _head(figure: Figure, scene: Scene, height: float) -> None:
    """The title on the left, and on the right the key to whichever marks there are."""
    inches = figure.dpi_scale_trans
    title = shorten(scene.title, 44)
    figure.text(0.12, height - 0.24, title, transform=inches, size=12, weight="bold")
    figure.text(0.12, height - 0.45, scene.subtitle, transform=inches, color=style.FAINT)
    legend: dict[str, Artist] = {}
    if any(panel.markers for panel in scene.panels):
        legend["change"] = Line2D([], [], color=style.CHANGE, lw=1.3)
    shaded = (m.shaded for p in scene.panels if len(p.markers) <= MOST_LINES for m in p.markers)
    if any(first < last for first, last in shaded):
        legend[scene.shading] = Patch(**SHADE)
    curves = [panel for panel in scene.panels if isinstance(panel, Curve)]
    if names := dict.fromkeys(name for curve in curves for name in curve.level_names):
        legend[" or ".join(names)] = Line2D([], [], **LEVEL)
    if any(curve.expected is not None for curve in curves):
        legend["expected"] = Line2D([], [], **EXPECTED)
    if any(panel.labels for panel in scene.panels):
        legend["true change"] = Line2D([], [], color=style.LABEL, lw=1.2, ls="dotted")
    if any(curve.threshold is not None for curve in curves):
        legend["threshold"] = Line2D([], [], color=style.CHANGE, lw=1, ls=(0, (5, 3)))
    if legend:
        figure.legend(list(legend.values()), list(legend), loc="upper right", ncols=len(legend))
