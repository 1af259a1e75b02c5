"""`cpdstream state show` and `cpdstream state forget`."""

from collections.abc import Sequence
from pathlib import Path

import click

from cpdstream.cli import options
from cpdstream.io.output import Output
from cpdstream.io.records.jsonl import json_line
from cpdstream.pipeline import saved_keys


@click.group()
def command() -> None:
    """List or forget the keys of a saved state.

    \b
    Example:
      cpdstream state show s.json
    """


@command.command()
@click.argument("file", type=options.FILE)
def show(file: Path) -> None:
    """Write a JSON line for each key.

    It gives the key's rows, its last time and its last change. The whole of FILE is checked for
    damage, and the job that owns it may be running.

    \b
    Example:
      cpdstream state show s.json | jq -r '[.key, .rows, .last_time] | @tsv'
    """
    with Output() as output:
        for record in saved_keys.stream_records(file):
            output.write(json_line(record))


@command.command()
@click.option(
    "--key",
    "keys",
    metavar="KEY",
    multiple=True,
    required=True,
    help="A key, as 'state show' gives it. May be repeated.",
)
@click.argument("file", type=options.FILE)
def forget(keys: Sequence[str], file: Path) -> None:
    """Start a key afresh.

    Its next row is its row 0. Other keys, and the places reached in files, stay as they are.

    \b
    Example:
      cpdstream state forget --key pump-7 s.json
    """
    saved_keys.forget(file, keys)
