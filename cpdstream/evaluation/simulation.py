"""Seeded streams whose changes are known."""

from dataclasses import dataclass
from itertools import accumulate
from numbers import Integral

import numpy as np

from cpdstream.arrays import Floats
from cpdstream.errors import ConfigError, quoted, unknown
from cpdstream.evaluation import protocols, scenarios

SCENARIOS: dict[str, type[scenarios.Scenario]] = {
    "steps": scenarios.Steps,
    "noise": scenarios.Noise,
    "bends": scenarios.Bends,
    "walk": scenarios.Walk,
    "seasonal": scenarios.Seasonal,
    "volatility": protocols.Volatility,
    "binormal": protocols.Binormal,
    "shape": protocols.Shape,
    "posteriors": protocols.Posteriors,
    "peaked": protocols.Peaked,
    "persistent": protocols.Persistent,
    "habits": protocols.Habits,
}
# A stream is built in memory, in about three copies of 8 bytes a value.
MAX_VALUES = 100_000_000


@dataclass(frozen=True, eq=False)
class Simulation:
    """A labelled stream.

    Attributes:
        values: Shape (rows, columns). Times are seconds since 1970.
        changes: The first row of each segment but the first.
        columns: The names of the columns.
    """

    values: Floats
    changes: list[int]
    columns: tuple[str, ...]


def scenario_class(scenario: str) -> type[scenarios.Scenario]:
    """The class of a named scenario."""
    if scenario not in SCENARIOS:
        raise unknown("scenario", scenario, SCENARIOS)
    return SCENARIOS[scenario]


def random_generator(seed: int) -> np.random.Generator:
    """The generator for a user's seed."""
    if not isinstance(seed, Integral) or seed < 0:
        raise ConfigError(f"seed must be an integer of 0 or more, not {quoted(seed)}")
    return np.random.default_rng(seed)


def simulate(scenario: str, seed: int = 0, **params: object) -> Simulation:
    """Draw a stream. `cpdstream simulate --help` lists the scenarios.

    >>> stream = simulate("steps", segment=100, columns=2)
    >>> stream.values.shape, stream.changes, stream.columns
    ((400, 2), [100, 200, 300], ('x1', 'x2'))
    """
    plan = scenario_class(scenario).parse(params)
    if plan.size > MAX_VALUES:
        raise ConfigError(f"a stream holds at most {MAX_VALUES:,} values, not {plan.size:,}")
    segments = plan.draw(random_generator(seed))
    values = np.concatenate(segments)
    changes = list(accumulate(map(len, segments[:-1])))
    return Simulation(values, changes, plan.column_names(values.shape[1]))
