"""Seeded streams whose changes are known."""

from dataclasses import dataclass
from io import BytesIO
from itertools import accumulate

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.errors import ConfigError, unknown
from cpdstream.evaluation.arguments import require_count
from cpdstream.evaluation.simulating import protocols, scenarios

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


def simulate(scenario: str, seed: int = 0, **params: object) -> Simulation:
    """Draw a stream. `cpdstream simulate --help` lists the scenarios.

    >>> stream = simulate("steps", segment=100, columns=2)
    >>> stream.values.shape, stream.changes, stream.columns
    ((400, 2), [100, 200, 300], ('x1', 'x2'))
    """
    plan = scenario_class(scenario).parse(params)
    if plan.size > MAX_VALUES:
        raise ConfigError(f"a stream holds at most {MAX_VALUES:,} values, not {plan.size:,}")
    segments = plan.draw(np.random.default_rng(require_count("seed", seed, 0)))
    values = np.concatenate(segments)
    changes = list(accumulate(map(len, segments[:-1])))
    return Simulation(values, changes, plan.column_names(values.shape[1]))


def csv_lines(stream: Simulation, rows: slice) -> bytes:
    r"""Some rows as CSV that reads back exactly; before row 0, the header.

    >>> csv_lines(Simulation(np.array([[0.5], [86400]]), [], ("time",)), slice(1, 2))
    b'1970-01-02 00:00:00\n'
    """
    import pyarrow as pa
    from pyarrow import csv

    values = stream.values[rows]
    cells = values.astype("datetime64[s]") if stream.columns == ("time",) else values
    text = BytesIO()
    if not rows.start:
        text.write(f"{','.join(stream.columns)}\n".encode())
    csv.write_csv(
        pa.table(list(cells.T), stream.columns), text, csv.WriteOptions(include_header=False)
    )
    return text.getvalue()
