"""Models of times as a matplotlib figure: for each, a clock and a density."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpdstream.plot import style
from cpdstream.plot.habit import Habit, ticks
from cpdstream.plot.printable import shorten

EVENTS = "#ced4da"
# The empty middle of the clock, as a share of the tallest peak; without it the troughs pile up.
HUB = 0.35
# The width of a letter in a component's name, in periods. Names that would touch are stacked.
LETTER = 0.0108


def draw(habits: Sequence[Habit]) -> Figure:
    """The figure, which belongs to no window."""
    with style.styled():
        height = 3.9 if len(habits) == 1 else 2.9 * len(habits)
        figure = Figure((style.WIDTH, height))
        figure.set_layout_engine("constrained", w_pad=0.1, h_pad=0.08)
        grid = figure.add_gridspec(len(habits), 2, width_ratios=(1, 2.1))
        for row, habit in enumerate(habits):
            _clock(
                figure.add_subplot(
                    grid[row, 0], polar=True, theta_offset=np.pi / 2, theta_direction=-1
                ),
                habit,
            )
            _density(figure.add_subplot(grid[row, 1]), habit)
    return figure


def _layers(axes: Axes, habit: Habit, scale: float) -> float:
    """Draw events, components and their sum, with offsets times `scale`. Gives the top."""
    x, top = habit.offsets * scale, habit.density.max()
    if habit.histogram is not None:
        width = habit.period.length * scale / len(habit.histogram)
        starts = np.arange(len(habit.histogram)) * width
        axes.bar(starts, habit.histogram, width, align="edge", color=EVENTS, lw=0, label="events")
        top = max(top, habit.histogram.max())
    for (_, density), colour in zip(habit.components, cycle(style.PALETTE)):
        axes.fill_between(x, density, color=colour, alpha=0.35, lw=0, zorder=2)
    axes.plot(x, habit.density, color=style.INK, lw=1.3, label="model", zorder=3)
    axes.set_axisbelow(True)
    return float(top) or 1.0


def _clock(axes: Axes, habit: Habit) -> None:
    scale, places = 2 * np.pi / habit.period.length, ticks(habit.period)
    top = _layers(axes, habit, scale)
    axes.set_xticks(np.array(list(places)) * scale, list(places.values()))
    axes.set_yticks([])
    axes.set_ylim(-HUB * top, 1.05 * top)


def _density(axes: Axes, habit: Habit) -> None:
    length, places = habit.period.length, ticks(habit.period)
    top, skyline = _layers(axes, habit, 1), habit.density
    if habit.histogram is not None:
        bins = (habit.offsets / length * len(habit.histogram)).astype(int)
        skyline = np.maximum(skyline, habit.histogram.take(bins, mode="wrap"))
    room = LETTER * max((len(name) for name, _ in habit.components), default=0)
    named: list[tuple[float, float]] = []
    coloured = zip(habit.components, cycle(style.PALETTE))
    for (name, density), colour in sorted(coloured, key=lambda part: -part[0][1].max()):
        x = np.clip(habit.offsets[density.argmax()] / length, room / 2, 1 - room / 2)
        y = skyline[np.abs(habit.offsets / length - x) < room / 2].max() / top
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
    axes.set_title(shorten(habit.title, 60), loc="left", size=12, weight="bold", pad=20)
    axes.annotate(
        habit.subtitle, (0, 1), (0, 6), "axes fraction", "offset points", color=style.FAINT
    )
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1.05), ncols=2, borderpad=0)
