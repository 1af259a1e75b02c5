"""A table of a model's peaks and a small chart of its density, for someone at a terminal."""

from itertools import islice
from typing import TYPE_CHECKING

from cpdstream.cli.terminal import Terminal
from cpdstream.errors import quoted
from cpdstream.methods.ivmm.mixture import VonMisesMixture
from cpdstream.pipeline.habits.models import KeyedModels
from cpdstream.pipeline.job import counted

if TYPE_CHECKING:
    from rich.table import Table

_MODELS_SHOWN = 5
_WIDEST_CHART = 96


def show_peaks(habits: KeyedModels, terminal: Terminal) -> None:
    """Describe the first few models on stderr, if that is a terminal."""
    if not terminal.interactive:
        return
    from cpdstream.plot.density import density_chart  # Only here, to keep start-up fast.

    console = terminal.console
    plain = not console.encoding.startswith("utf")
    models = [(key, model) for key, model in habits.models.items() if model.n]
    for key, model in islice(models, _MODELS_SHOWN):
        whose = "" if key is None else f"{quoted(key)}: "
        console.print(f"\n{whose}{counted(model.n, 'event')}", style="bold")
        if model.components[0].peak is None:
            console.print("no peak: the times are spread evenly")
            continue
        console.print(_table(model))
        console.print(
            density_chart(model, min(console.width, _WIDEST_CHART), plain=plain), no_wrap=True
        )
    if len(models) > _MODELS_SHOWN:
        console.print(f"\nand {counted(len(models) - _MODELS_SHOWN, 'more key')}")


def _table(model: VonMisesMixture) -> "Table":
    from rich.table import Column, Table

    numbers = (Column(name, justify="right") for name in ("share", "spread", "kappa"))
    table = Table("peak", *numbers, box=None, pad_edge=False)
    for weight, _, peak, kappa in model.components:
        table.add_row(peak, f"{weight:.1%}", model.period.spread(kappa), f"{kappa:,.1f}")
    return table
