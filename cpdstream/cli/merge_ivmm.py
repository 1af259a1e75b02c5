"""`cpdstream merge-ivmm`."""

from collections.abc import Sequence
from pathlib import Path

import click

from cpdstream.cli import options
from cpdstream.cli.peaks import show_peaks
from cpdstream.cli.terminal import Terminal
from cpdstream.io.output import Output
from cpdstream.pipeline.habits.models import merge_files


@click.command()
@click.argument("models", nargs=-1, required=True, type=options.FILE, metavar="MODEL...")
@click.option("--state", type=options.FILE, metavar="FILE", help="Save the result here.")
def command(models: Sequence[Path], state: Path | None) -> None:
    """Combine models of separate events, key by key, and write the result as JSON lines.

    Each MODEL is what fit-ivmm saved with --state, or printed. They must have the same period
    and half-life.

    \b
    Example:
      cpdstream merge-ivmm east.json west.json --state all.json
    """
    habits = merge_files(models, state)
    with Output() as output:
        for line in habits.lines():
            output.write(line)
    show_peaks(habits, Terminal())
