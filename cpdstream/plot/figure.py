"""A scene as a matplotlib figure."""

import numpy as np
from matplotlib import dates, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from cpdstream.arrays import Floats
from cpdstream.models.circular.period import DAY
from cpdstream.plot import style
from cpdstream.plot.habit import ticks
from cpdstream.plot.names import shorten
from cpdstream.plot.panels import Curve, Events, Heat, Panel, Posterior, envelope
from cpdstream.plot.scene import Scene

BINS = 1200  # About one for each pixel.
LEVELS = 100
LEAST_PROBABILITY = 1e-4
HEAT_RANGE = 3
MOST_COLUMN_NAMES = 24
# More events than this would be a solid mass of dots, and a slow one; they are counted in cells.
MOST_DOTS, EVENT_CELLS = 20_000, (300, 96)
# With more changes than this in a panel, they are ticks along its top and leave the data visible.
MOST_LINES = 60
# The share of the axis that the text of a delay takes.
DELAY_WIDTH = 0.04
SPAN_ALPHA = 0.16
HEADER_INCHES, AXIS_INCHES = 0.55, 0.5


def draw(scene: Scene) -> Figure:
    """The figure, which belongs to no window."""
    heights = [_height(panel, len(scene.panels)) for panel in scene.panels]
    with style.styled():
        height = sum(heights) + HEADER_INCHES + AXIS_INCHES
        figure = Figure((style.WIDTH, height), layout="constrained")
        figure.set_layout_engine("constrained", rect=(0, 0, 1, 1 - HEADER_INCHES / height))
        stack = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
        for axes, panel in zip(stack[:, 0], scene.panels, strict=True):
            _Painter(axes, scene).paint(panel)
        _label_axis(stack[-1, 0], scene)
        _head(figure, scene, height)
        figure.align_ylabels()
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
            case Events():
                self._events(panel)
            case _:
                self._axes.set_yticks([])
        self._marks(panel)
        margin = (self._right - self._left) * 0.004  # Or the first and last rows hide in the frame.
        self._axes.set_xlim(self._left - margin, self._right + margin)
        if len(self._scene.panels) > 4 or type(panel) is Panel:
            self._axes.set_ylabel(shorten(panel.name), rotation=0, ha="right", va="center")
        else:
            self._axes.set_ylabel(shorten(panel.name))

    def _at(self, places: object) -> Floats:
        x = np.asarray(places, np.float64)
        if self._scene.unit == "dates":
            x = x / DAY + dates.date2num(np.datetime64(0, "s"))  # type: ignore[no-untyped-call]
        return x

    def _curve(self, panel: Curve) -> None:
        axes, (low, high) = self._axes, panel.limits()
        margin = 0.07 * (high - low) or 0.07 * abs(high) or 1
        bottom, top = low - margin, high + 2 * margin
        colour = style.TRACE if panel.is_trace else style.SIGNAL
        for column in panel.values.T:
            self._line(panel.x, column.clip(bottom, top), colour)
            for beyond, edge, marker in ((column < low, bottom, "v"), (column > high, top, "^")):
                x = self._at(envelope(panel.x[beyond], column[beyond], self._edges).x)
                if len(x):
                    axes.plot(x, np.full(len(x), edge), marker, color=colour, ms=5, clip_on=False)
        if panel.threshold is not None:
            bins = envelope(panel.x, np.fmin.reduce(panel.threshold, axis=1), self._edges)
            axes.plot(self._at(bins.x), bins.mean, color=style.CHANGE, lw=1, ls=(0, (5, 3)))
        axes.set_ylim(bottom, top)
        axes.yaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
        axes.grid(axis="y")
        axes.set_axisbelow(True)

    def _line(self, x: Floats, values: Floats, colour: str) -> None:
        """A line through every row; or, where rows outnumber pixels, their range and mean."""
        dense = len(x) > 4 * BINS
        bins = envelope(x, values, self._edges if dense else np.append(x, x[-1:]))
        at = self._at(bins.x)
        if dense or (bins.high > bins.low).any():
            self._axes.fill_between(at, bins.low, bins.high, color=colour, alpha=0.45, lw=0.7)
        self._axes.plot(at, bins.mean, color=colour, lw=1.3 if len(x) < BINS / 3 else 0.7)
        gaps = np.isnan(np.pad(at, 1, constant_values=np.nan))
        alone = gaps[:-2] & gaps[2:]
        self._axes.plot(at[alone], bins.mean[alone], ".", color=colour, ms=3)

    def _posterior(self, panel: Posterior) -> None:
        image, top = panel.image(self._edges, LEVELS)
        shown = self._image(
            image.clip(LEAST_PROBABILITY), (0, top), "Purples", LogNorm(LEAST_PROBABILITY, 1)
        )
        self._colour_bar(shown, "probability", {LEAST_PROBABILITY: "0.0001", 0.01: "0.01", 1: "1"})
        self._axes.yaxis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10], integer=True))

    def _heat(self, panel: Heat) -> None:
        count = len(panel.columns)
        shown = self._image(panel.image(self._edges), (-0.5, count - 0.5), "PuOr_r")
        shown.set_clim(-HEAT_RANGE, HEAT_RANGE)
        self._colour_bar(shown, "deviations", {-HEAT_RANGE: "−3", 0: "0", HEAT_RANGE: "+3"})
        room = MOST_COLUMN_NAMES if len(self._scene.panels) <= 2 else MOST_COLUMN_NAMES // 4
        named = range(0, count, -(-count // room))
        names = [shorten(panel.columns[n]) for n in named]
        self._axes.set_yticks(named, names, fontsize=7, parse_math=False)
        self._axes.set_ylim(count - 0.5, -0.5 - 0.08 * count)

    def _events(self, panel: Events) -> None:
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
        self._axes.set_ylim(0, 1.08 * length)

    def _image(
        self, image: Floats, heights: tuple[float, float], colours: str, norm: LogNorm | None = None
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
        axes, upright = self._axes, self._axes.get_xaxis_transform()
        depth = 0.06 if len(panel.labels) > MOST_LINES else 1
        axes.vlines(
            self._at(panel.labels),
            0,
            depth,
            style.LABEL,
            "dotted",
            lw=1.2,
            transform=upright,
            zorder=4,
        )
        if not panel.flags:
            return
        starts, ends = self._at([flag[:2] for flag in panel.flags]).T
        if len(panel.flags) > MOST_LINES:
            axes.vlines(starts, 0.94, 1, style.CHANGE, lw=0.8, transform=upright, zorder=3)
            return
        axes.vlines(starts, 0, 1, style.CHANGE, lw=1.3, transform=upright, zorder=3)
        free_from = -np.inf
        for start, end, flag in sorted(
            zip(starts, ends, panel.flags, strict=True), key=lambda f: f[0]
        ):
            axes.axvspan(start, end, color=style.CHANGE, alpha=SPAN_ALPHA, lw=0, zorder=2.5)
            if isinstance(panel, Heat) and flag.column in panel.columns:
                row = panel.columns.index(flag.column)
                axes.plot(start, row, "o", color=style.CHANGE, mec="white", ms=6, zorder=5)
            if start >= free_from:
                free_from = start + DELAY_WIDTH * (self._right - self._left)
                axes.annotate(
                    f"+{flag.delay}",
                    (start, 1),
                    (3, -1),
                    upright,
                    "offset points",
                    va="top",
                    color=style.CHANGE,
                    fontsize=8,
                    in_layout=False,
                )


def _height(panel: Panel, panels: int) -> float:
    """In inches."""
    if isinstance(panel, Curve) and panel.is_trace:
        return 1.5
    if type(panel) is Panel:
        return 0.6
    tallest = 3.4 if isinstance(panel, Heat | Events) else 2.6
    return float(np.clip(2 * tallest / panels, 0.9, tallest))


def _label_axis(axes: Axes, scene: Scene) -> None:
    if scene.unit == "dates":
        locator = dates.AutoDateLocator(tz="UTC")  # type: ignore[no-untyped-call]
        has_dates = not 0 <= scene.limits[0] <= scene.limits[1] <= DAY
        formatter = dates.ConciseDateFormatter(locator, "UTC", show_offset=has_dates)  # type: ignore[no-untyped-call]
        if not has_dates:
            formatter.zero_formats = formatter.formats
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
    figure.text(
        0.12, height - 0.45, shorten(scene.subtitle, 110), transform=inches, color=style.FAINT
    )
    key: dict[str, Artist] = {}
    if any(panel.flags for panel in scene.panels):
        key["change"] = Line2D([], [], color=style.CHANGE, lw=1.3)
    if any(0 < len(panel.flags) <= MOST_LINES for panel in scene.panels):
        key["delay, in rows"] = Patch(color=style.CHANGE, alpha=SPAN_ALPHA, lw=0)
    if any(panel.labels for panel in scene.panels):
        key["true change"] = Line2D([], [], color=style.LABEL, lw=1.2, ls="dotted")
    if any(isinstance(p, Curve) and p.threshold is not None for p in scene.panels):
        key["threshold"] = Line2D([], [], color=style.CHANGE, lw=1, ls=(0, (5, 3)))
    if key:
        figure.legend(list(key.values()), list(key), loc="upper right", ncols=len(key))
