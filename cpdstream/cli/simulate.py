"""`cpdstream simulate`."""

import json
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from cpdstream.cli import options
from cpdstream.cli.methods import shown
from cpdstream.evaluation.simulating.simulation import (
    SCENARIOS,
    csv_lines,
    scenario_class,
    simulate,
)
from cpdstream.io.output import Output

_CELLS_A_WRITE = 1 << 16
_WRITES_A_SECOND = 20


def _summary(scenario: str) -> str:
    return (scenario_class(scenario).__doc__ or "").partition("\n")[0]


def _complete(_context: click.Context, _option: click.Parameter, start: str) -> list[str]:
    return [name for name in SCENARIOS if name.startswith(start)]


@click.command(epilog="\b\nScenarios:\n" + "\n".join(f"  {n:11}{_summary(n)}" for n in SCENARIOS))
@click.argument("scenario", shell_complete=_complete)
@click.option(
    "-s",
    "--set",
    "assignments",
    multiple=True,
    metavar="NAME=VALUE",
    help="Set a parameter of the scenario. Repeatable.",
)
@click.option("--describe", is_flag=True, help="List the scenario's parameters, and write no rows.")
@click.option(
    "--seed", metavar="N", type=click.IntRange(min=0), default=0, help="Another draw.  [default: 0]"
)
@click.option(
    "--labels", type=options.FILE, metavar="FILE", help="Write the true changes here, as JSON."
)
@click.option(
    "--rate",
    metavar="ROWS",
    type=click.FloatRange(min=0.001, max=1e9),
    help="Rows a second, for a live demonstration.  [default: at once]",
)
def command(
    scenario: str,
    assignments: Sequence[str],
    describe: bool,
    seed: int,
    labels: Path | None,
    rate: float | None,
) -> None:
    """Write a CSV stream whose changes are known.

    \b
    Examples:
      cpdstream simulate volatility --labels labels.json > data.csv
      cpdstream simulate noise -s kind=t3 -s rows=100000 > quiet.csv
      cpdstream simulate steps --rate 200 | cpdstream detect
    """
    if describe:
        click.echo(f"{scenario}: {_summary(scenario)}")
        for each in scenario_class(scenario).parameters().values():
            click.echo(f"\n  {each.name} = {shown(each.default)}\n      {each.help}")
            click.echo(f"      Takes {each.accepts}.")
        return
    params = scenario_class(scenario).parse(options.parse_assignments(assignments))
    stream = simulate(scenario, seed, **params.as_dict())
    if labels:
        labels.write_text(json.dumps(stream.changes) + "\n")
    batch = _CELLS_A_WRITE // len(stream.columns)
    with Output() as output:
        for rows in _paced(len(stream.values), batch, rate):
            output.write(csv_lines(stream, rows))


def _paced(rows: int, batch: int, rate: float | None) -> Iterator[slice]:
    """Each batch when it is due, reckoned from the start so that delays do not add up."""
    began = time.monotonic()
    if rate:
        batch = max(int(min(batch, rate / _WRITES_A_SECOND)), 1)
    for start in range(0, rows, batch):
        if rate:
            time.sleep(max(0, began + start / rate - time.monotonic()))
        yield slice(start, start + batch)
