"""Figures for programs, and the door to matplotlib, which may not be installed."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cpdstream.core.arrays import as_table, mark_missing
from cpdstream.errors import CpdstreamError, InputError
from cpdstream.io.records.labels import Labels
from cpdstream.io.records.reading import Reports, as_record
from cpdstream.methods.ivmm.mixture import VonMisesMixture
from cpdstream.methods.ivmm.period import Period
from cpdstream.plot.habit import Habit, habits
from cpdstream.plot.report import Report
from cpdstream.plot.scene import ALL_ROWS, Data, Scene, compose

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_changes(
    data: ArrayLike,
    changes: Reports = (),
    *,
    labels: Labels = (),
    times: ArrayLike | None = None,
    title: str = "",
) -> "Figure":
    """Draw one stream with its changes.

    Args:
        data: Rows as `detect` takes them. A column of `datetime64` is drawn as daily events.
        changes: `Change` objects, bare rows, or records as the command writes them. Trace records
            among those are drawn under the data.
        labels: The true changes, or such rows by annotator.
        times: A `datetime64` or a number for each row, to make the axis.
        title: The heading.
    """
    values = mark_missing(as_table(data))
    names = [str(name) for name in getattr(data, "columns", range(1, values.shape[1] + 1))]
    rows = Data(values, names if names != ["1"] else [str(getattr(data, "name", None) or "")])
    if np.asarray(data).dtype.kind == "M":
        rows = rows._replace(times=values[:, 0], dated=True, period=Period.of("day"))
    elif times is not None:
        places = mark_missing(as_table(times))
        if places.shape != (len(values), 1):
            raise InputError(f"expected {len(values)} times, got shape {np.shape(times)}")
        rows = rows._replace(times=places[:, 0], dated=np.asarray(times).dtype.kind == "M")
    report = Report(map(as_record, changes), ALL_ROWS)
    if len(report.keys) > 1:
        raise InputError("the changes belong to several keys; take one key at a time")
    key = next(iter(report.keys), None)
    return figure_of(compose({key: rows}, report, {key: labels}, title=title))


def plot_model(
    model: VonMisesMixture, events: ArrayLike | None = None, *, title: str = ""
) -> "Figure":
    """Draw a model of times as a clock and a density, over a histogram of any events given."""
    times = {} if events is None else {None: mark_missing(as_table(events)).ravel()}
    return figure_of(habits([model.record()], dict(times.items()), title))


def require_matplotlib() -> None:
    """Say how to get matplotlib if it is missing."""
    if not find_spec("matplotlib"):
        raise CpdstreamError(
            "pictures need matplotlib: in the source folder, pip install '.[plot]'"
        )


def figure_of(subject: Scene | Sequence[Habit]) -> "Figure":
    """Draw with matplotlib."""
    require_matplotlib()
    from cpdstream.plot import clock, figure

    return figure.draw(subject) if isinstance(subject, Scene) else clock.draw(subject)
