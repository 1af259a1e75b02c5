"""A contact sheet: small plots of series, with the reports kept, gained and lost."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from benchmarks.compare.differences import Difference

ACROSS = 3
MOST_COLUMNS = 3
# The colour of each kind of report, and the part of a panel's height that its line covers.
MARKS = {"kept": ("#999999", 0, 1), "gained": ("#0072b2", 0.3, 1), "lost": ("#d55e00", 0, 0.7)}


def draw(title: str, differences: Sequence[Difference], path: Path) -> None:
    down = -(-len(differences) // ACROSS)
    height = 1.7 * down + 0.6
    figure = Figure(figsize=(18, height))
    figure.subplots_adjust(0.035, 0.25 / height, 0.995, 1 - 0.65 / height, 0.11, 0.42)
    for place, difference in enumerate(differences, 1):
        _panel(figure.add_subplot(down, ACROSS, place), difference)
    keys = [Line2D([], [], color=colour, label=kind) for kind, (colour, *_) in MARKS.items()]
    keys.append(Line2D([], [], color="#009e73", marker="^", linestyle="", label="marked"))
    figure.legend(handles=keys, loc="upper right", ncols=len(keys), frameon=False)
    figure.text(0.035, 1 - 0.25 / height, title, size=13, parse_math=False)
    figure.savefig(path, dpi=100)


def _panel(axes: Axes, difference: Difference) -> None:
    series = difference.series
    values = series.values()
    if values.shape[1] > 1:
        # One above the other, each on its own scale: the columns that the differences name most.
        named = [name for each in difference.gained + difference.lost for name in each["after"]]
        counts = np.array([named.count(name) for name in series.columns()])
        values = values[:, np.argsort(-counts, kind="stable")[:MOST_COLUMNS]]
        low, high = np.nanpercentile(values, [0.1, 99.9], axis=0)
        values = np.clip((values - low) / np.where(high > low, high - low, 1), 0, 1)
        values -= 1.1 * np.arange(values.shape[1])
        axes.set_yticks([])
    axes.plot(values, color="#222222", linewidth=0.5)
    frame = axes.get_xaxis_transform()
    for kind, (colour, bottom, top) in MARKS.items():
        rows = [record["index"] for record in getattr(difference, kind)]
        width, layer = (0.8, 1) if kind == "kept" else (1.4, 3)
        axes.vlines(rows, bottom, top, colour, transform=frame, linewidth=width, zorder=layer)
    marks = sorted({row for rows in series.labels.values() for row in rows})
    axes.plot(marks, [0.03] * len(marks), "^", color="#009e73", transform=frame, zorder=4)
    counts = ", ".join(f"{len(getattr(difference, kind))} {kind}" for kind in MARKS)
    axes.set_title(f"{series.name}: {counts}", size=10, loc="left", pad=3, parse_math=False)
    axes.tick_params(labelsize=7)
    axes.margins(x=0.005)
