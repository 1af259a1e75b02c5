"""What a picture of a model of times shows, whether it becomes a figure or text."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.errors import InputError, quoted
from cpdstream.io.records.reading import Record, text_field
from cpdstream.methods.ivmm.mixture import VonMisesMixture
from cpdstream.methods.ivmm.period import DAY, Period
from cpdstream.pipeline.job import counted
from cpdstream.plot.results import Key
from cpdstream.plot.scene import choose_keys

MOST_MODELS = 6
GRID = 720
# Extra points this many standard deviations around each peak, so that the sharpest is drawn whole.
AROUND_PEAK = np.linspace(-4, 4, 33)
# The numbers of bins that a histogram may have. Their edges fall on round times.
BINS = {"hour": (30, 60, 120), "day": (48, 96, 144, 288), "week": (84, 168, 336), "year": (73, 365)}
FEWEST_EVENTS_A_BIN = 5
MONTH_STARTS = (0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334)


class ModelScene(NamedTuple):
    """One model. Densities are multiples of an even spread.

    Attributes:
        offsets: Places in the period, from its start to its end.
        components: The density of each at those places, by its description.
        histogram: The density of the events in equal bins, if they were given.
    """

    title: str
    subtitle: str
    period: Period
    offsets: Floats
    components: list[tuple[str, Floats]]
    histogram: Floats | None
    model: VonMisesMixture

    @property
    def density(self) -> Floats:
        """That of the whole model."""
        return sum((part for _, part in self.components), np.zeros(len(self.offsets)))


def compose_models(
    models: Sequence[Record], events: Mapping[Key, Floats], title: str, keys: Sequence[str] = ()
) -> list[ModelScene]:
    """The last model of each key asked for, or of the keys with the most events."""
    by_key = {text_field(model, "key"): model for model in models}
    chosen = choose_keys(list(by_key), keys)
    if events and not events.keys() & set(chosen):
        raise InputError(f"there are no events for the model of key {quoted(chosen[0])}; see --key")
    mixtures = {key: VonMisesMixture.from_record(by_key[key]) for key in chosen}
    shown = chosen if keys else sorted(chosen, key=lambda key: -by_key[key]["n"])
    found = [
        _model_scene(
            title if key is None else key, mixtures[key], by_key[key]["n"], events.get(key)
        )
        for key in shown[:MOST_MODELS]
    ]
    if len(found) < len(chosen):
        note = f"; {len(found)} of {len(chosen):,} keys are shown, and --only picks others"
        found[0] = found[0]._replace(subtitle=found[0].subtitle + note)
    return found


def ticks(period: Period) -> dict[float, str]:
    """Round places in a period, with their names.

    >>> list(ticks(Period.of("week")).values())[:3]
    ['Mon', 'Tue', 'Wed']
    """
    if period.name == "year":
        return {day * DAY: period.label(day * DAY)[:3] for day in MONTH_STARTS}
    count, width = {"hour": (6, 3), "day": (8, 5), "week": (7, 3)}.get(period.name or "", (8, None))
    places = np.linspace(0, period.length, count, endpoint=False).tolist()
    return {place: period.label(place)[:width] for place in places}


def _model_scene(
    title: str, model: VonMisesMixture, count: float, times: Floats | None
) -> ModelScene:
    from scipy.special import i0e

    period, parts = model.period, model.components
    radian = period.length / (2 * np.pi)
    peaks = [(p.mean + AROUND_PEAK * radian / np.sqrt(p.kappa + 1)) % period.length for p in parts]
    offsets = np.unique(np.concatenate([np.linspace(0, period.length, GRID + 1), *peaks]))
    components = []
    for part in parts:
        closeness = -2 * np.sin((offsets - part.mean) / radian / 2) ** 2
        peak = part.peak or "any time"
        peak = peak[:-3] if period.name in ("day", "week") and part.peak else peak
        density = part.weight * np.exp(part.kappa * closeness) / i0e(part.kappa)
        share = f"{part.weight:.0%}" if part.weight >= 0.01 else "<1%"
        components.append((f"{peak} ({share})", density))
    histogram = None
    if times is not None and len(times := times[np.isfinite(times)]):
        # The fewest bins that are as narrow as a typical peak, if there are events for them.
        wanted = np.pi * sum(part.weight * np.sqrt(part.kappa) for part in parts)
        choices = BINS[period.name or "day"]
        filled = [n for n in choices if n * FEWEST_EVENTS_A_BIN <= len(times)] or [choices[0]]
        bins = next((n for n in filled if n >= wanted), filled[-1])
        counts, _ = np.histogram(period.offsets(times), bins, (0, period.length))
        histogram = counts * bins / len(times)
    subtitle = f"{counted(len(parts), 'component')} from {counted(round(count), 'event')}"
    return ModelScene(title, subtitle, period, offsets, components, histogram, model)
