"""Models of times as a matplotlib figure: for each, a clock and a density."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpdstream.plot import style
from cpdstream.plot.model_scene import ModelScene, ticks
from cpdstream.plot.names import shorten_all

EVENTS = "#ced4da"
# The empty middle of the clock, as a share of the tallest peak; without it the troughs pile up.
HUB = 0.35
# The width of a letter in a component's name, in periods. Names that would touch are stacked.
LETTER = 0.0108


def draw(scenes: Sequence[ModelScene]) -> Figure:
    """The figure, which belongs to no window."""
    with style.styled():
        height = 3.9 if len(scenes) == 1 else 2.9 * len(scenes)
        figure = Figure((style.WIDTH, height))
        figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
        grid = figure.add_gridspec(len(scenes), 2, width_ratios=(1, 2.1))
        titles = shorten_all([scene.title for scene in scenes], 60)
        for row, scene in enumerate(scenes):
            _clock(
                figure.add_subplot(
                    grid[row, 0], polar=True, theta_offset=np.pi / 2, theta_direction=-1
                ),
                scene,
            )
            _density(figure.add_subplot(grid[row, 1]), scene._replace(title=titles[row]))
    return figure


def _layers(axes: Axes, scene: ModelScene, scale: float) -> float:
    """Draw events, components and their sum, with offsets times `scale`. Gives the top."""
    x, top = scene.offsets * scale, scene.density.max()
    if scene.histogram is not None:
        width = scene.period.length * scale / len(scene.histogram)
        starts = np.arange(len(scene.histogram)) * width
        axes.bar(starts, scene.histogram, width, align="edge", color=EVENTS, lw=0, label="events")
        top = max(top, scene.histogram.max())
    for (_, density), colour in zip(scene.components, cycle(style.PALETTE)):
        axes.fill_between(x, density, color=colour, alpha=0.35, lw=0, zorder=2)
    axes.plot(x, scene.density, color=style.INK, lw=1.3, label="model", zorder=3)
    axes.set_axisbelow(True)
    return float(top) or 1.0


def _clock(axes: Axes, scene: ModelScene) -> None:
    scale, places = 2 * np.pi / scene.period.length, ticks(scene.period)
    top = _layers(axes, scene, scale)
    axes.set_xticks(np.array(list(places)) * scale, list(places.values()))
    axes.set_yticks([])
    axes.set_ylim(-HUB * top, 1.05 * top)


def _density(axes: Axes, scene: ModelScene) -> None:
    length, places = scene.period.length, ticks(scene.period)
    top, skyline = _layers(axes, scene, 1), scene.density
    if scene.histogram is not None:
        bins = (scene.offsets / length * len(scene.histogram)).astype(int)
        skyline = np.maximum(skyline, scene.histogram.take(bins, mode="wrap"))
    room = LETTER * max((len(name) for name, _ in scene.components), default=0)
    named: list[tuple[float, float]] = []
    coloured = zip(scene.components, cycle(style.PALETTE))
    for (name, density), colour in sorted(coloured, key=lambda part: -part[0][1].max()):
        x = np.clip(scene.offsets[density.argmax()] / length, room / 2, 1 - room / 2)
        y = skyline[np.abs(scene.offsets / length - x) < room / 2].max() / top
        while any(abs(x - at) < room and abs(y - level) < 0.07 for at, level in named):
            y += 0.02
        named.append((x, y))
        axes.text(
            x * length, (y + 0.025) * top, name, color=colour, ha="center", weight="bold", size=8
        )
    axes.set_xticks(list(places), list(places.values()))
    axes.set(xlim=(0, length), ylim=(0, top * (max([1, *(y for _, y in named)]) + 0.12)))
    axes.set_ylabel("rate, as a multiple of the average", color=style.FAINT)
    axes.grid(axis="y")
    axes.set_title(scene.title, loc="left", size=12, weight="bold", pad=20)
    axes.annotate(
        scene.subtitle, (0, 1), (0, 6), "axes fraction", "offset points", color=style.FAINT
    )
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1.05), ncols=2, borderpad=0)
