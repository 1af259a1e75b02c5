"""`cpdstream detect`."""

import click

from cpdstream.cli import options
from cpdstream.cli.terminal import Terminal
from cpdstream.pipeline.config import Config
from cpdstream.pipeline.detection import Detection
from cpdstream.pipeline.job import Job
from cpdstream.pipeline.runner import run

CHANGE_FOUND = 3


@click.command()
@options.method
@options.configured
@click.option("--trace", is_flag=True, help="Also write the method's statistics for every row.")
@click.option("--alarms", is_flag=True, help="Also write each alarm the moment it fires.")
@click.option("--exit-code", is_flag=True, help=f"Exit with {CHANGE_FOUND} if a change was found.")
@options.job(resumable=True)
@options.max_keys
@click.option(
    "--expire-keys",
    metavar="ROWS",
    type=click.IntRange(min=1),
    help="After each stretch of this many rows, forget the keys that had none of them.",
)
def command(
    config: Config,
    job: Job,
    reporter: Terminal,
    trace: bool,
    alarms: bool,
    exit_code: bool,
    max_keys: int,
    expire_keys: int | None,
) -> None:
    """Stream rows through a method, and write a JSON line for each change.

    With no FILE, or with -, reads stdin. Several files are one stream.

    \b
    Examples:
      cpdstream detect sample_data/nile.csv
      cat sample_data/sensor.csv | cpdstream detect --method afcd
      cpdstream detect --state s.json --output changes.jsonl log.csv
    """
    detection = Detection(
        config.detector(),
        reporter,
        trace=trace,
        alarms=alarms,
        max_keys=max_keys,
        expire_keys=expire_keys,
    )
    run(detection, job, config.input, reporter)
    if exit_code and detection.changes:
        raise click.exceptions.Exit(CHANGE_FOUND)
