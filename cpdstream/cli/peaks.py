"""A table of a model's peaks and a small chart of its density, for someone at a terminal."""

from itertools import islice
from typing import TYPE_CHECKING

from cpdstream.cli.terminal import Terminal
from cpdstream.errors import quoted
from cpdstream.methods.ivmm.mixture import VonMisesMixture
from cpdstream.pipeline.habits.models import Habits
from cpdstream.pipeline.job import counted

if TYPE_CHECKING:
    from rich.table import Table

_MODELS_SHOWN = 5
_CHART_ROWS = 4
_WIDEST_CHART = 96
_BARS, _PLAIN_BARS = " ▁▂▃▄▅▆▇█", " ....:::#"
_TICKS = {
    "hour": (":00", ":15", ":30", ":45"),
    "day": ("00:00", "06:00", "12:00", "18:00"),
    "week": ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"),
    "year": ("Jan", "Apr", "Jul", "Oct"),
}


def show_peaks(habits: Habits, terminal: Terminal) -> None:
    """Describe the first few models on stderr, if that is a terminal."""
    if not terminal.interactive:
        return
    console = terminal.console
    bars = _BARS if console.encoding.startswith("utf") else _PLAIN_BARS
    models = [(key, model) for key, model in habits.models.items() if model.n]
    for key, model in islice(models, _MODELS_SHOWN):
        whose = "" if key is None else f"{quoted(key)}: "
        console.print(f"\n{whose}{counted(model.n, 'event')}", style="bold")
        if model.components[0].peak is None:
            console.print("no peak: the times are spread evenly")
            continue
        console.print(_table(model))
        console.print(_chart(model, min(console.width, _WIDEST_CHART), bars), no_wrap=True)
    if len(models) > _MODELS_SHOWN:
        console.print(f"\nand {counted(len(models) - _MODELS_SHOWN, 'more key')}")


def _table(model: VonMisesMixture) -> "Table":
    from rich.table import Column, Table

    numbers = (Column(name, justify="right") for name in ("share", "spread", "kappa"))
    table = Table("peak", *numbers, box=None, pad_edge=False)
    for weight, _, peak, kappa in model.components:
        table.add_row(peak, f"{weight:.1%}", model.period.spread(kappa), f"{kappa:,.1f}")
    return table


def _chart(model: VonMisesMixture, room: int, bars: str) -> str:
    period = model.period
    quarters = [period.label(period.length * quarter / 4) for quarter in range(4)]
    ticks = _TICKS.get(period.name or "", quarters)
    tick_width = max(room // len(ticks), 1)
    masses = model.fitted()[0].masses(tick_width * len(ticks))
    steps = len(bars) - 1
    heights = [round(mass * steps * _CHART_ROWS) for mass in (masses / masses.max()).tolist()]
    rows = [
        "".join(bars[min(max(height - steps * row, 0), steps)] for height in heights)
        for row in reversed(range(_CHART_ROWS))
    ]
    return "\n".join([*rows, "".join(tick.ljust(tick_width) for tick in ticks)])
