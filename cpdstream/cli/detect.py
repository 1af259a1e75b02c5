"""`cpdstream detect`."""

import os
from dataclasses import replace
from pathlib import Path

import click

from cpdstream.cli import options
from cpdstream.cli.changes import CHANGES_SHOWN, show_changes
from cpdstream.cli.flags import report
from cpdstream.cli.help import Group, GroupedCommand, grouped
from cpdstream.cli.terminal import Terminal
from cpdstream.pipeline.config import Config
from cpdstream.pipeline.detecting.detection import Detection
from cpdstream.pipeline.detecting.stream import StreamFactory
from cpdstream.pipeline.job import Job
from cpdstream.pipeline.keys import KEY_LIMIT
from cpdstream.pipeline.outlet import ChangeOutlet
from cpdstream.pipeline.runner import run
from cpdstream.report.formats import Tabular

CHANGE_FOUND = 3
_COMMON = ("--method", "--sensitivity", "--config", "--columns", "--key", "--state", "--verbose")


@click.command(cls=GroupedCommand, common=(*_COMMON, "--min-change", "--format"))
@options.method
@report.flags
@options.configured
@grouped(
    Group.OUTPUT,
    click.option(
        "--exit-code",
        is_flag=True,
        help=f"Exit with {CHANGE_FOUND} if a change was reported, or something fired.",
    ),
    click.option("--trace", is_flag=True, help="Also write the method's statistics for every row."),
    click.option("--alarms", is_flag=True, help="Also write each alarm the moment it fires."),
)
@options.job(resumable=True)
@grouped(
    Group.RUNNING,
    click.option(
        "--max-keys",
        metavar="N",
        type=click.IntRange(min=1),
        help=f"Stop if there are more keys than this.  [default: {KEY_LIMIT}]",
    ),
    click.option(
        "--expire-keys",
        metavar="ROWS",
        type=click.IntRange(min=1),
        help="After each stretch of this many rows, forget the keys that had none of them.",
    ),
)
def command(
    config: Config,
    job: Job,
    reporter: Terminal,
    trace: bool,
    alarms: bool,
    exit_code: bool,
    max_keys: int | None,
    expire_keys: int | None,
) -> None:
    """Find changes in rows of numbers, and report each one.

    Writes a JSON line for each change, unless --format says otherwise. With no FILE, or with -,
    reads stdin. Several files are one stream.

    \b
    Examples:
      cpdstream detect sample_data/nile.csv
      cpdstream detect --format text --min-change 10% sample_data/metrics.csv
      cat sample_data/sensor.csv | cpdstream detect --method afcd
      cpdstream detect --state s.json --exec ./notify.sh log.csv
    """
    config.timeline.check_follow(job.follow)
    job = replace(job, expects_repeats=config.timeline.skip_seen)
    template = config.detector()
    picture = None
    if config.report.plot:
        from cpdstream.plot.recording import Recording  # It is slow to import.

        picture = Recording(Path(config.report.plot), template, job.files)
    factory = StreamFactory(
        template,
        options=config.report,
        trace=trace,
        alarms=alarms,
        reading=config.input,
        recorder=picture.held if picture else None,
    )
    # Text and tables on the same screen need no second listing.
    listed = config.report.format != "jsonl" and not job.output and os.isatty(1)
    keep = CHANGES_SHOWN if reporter.interactive and not listed else 0
    outlet = ChangeOutlet(config.report, factory, job, reporter, keep)

    detection = Detection(
        factory, reporter, config.timeline, max_keys=max_keys, expire_keys=expire_keys
    )

    run(detection, job, config.input, reporter, outlet)
    if outlet.recent:
        show_changes(outlet.recent, outlet.written, Tabular(factory.contents), reporter)
    if picture and not picture.save():
        reporter.summary(f"no rows were read, so {config.report.plot} was not drawn")
    outlet.require_delivered()
    if exit_code and detection.alerts:
        raise click.exceptions.Exit(CHANGE_FOUND)
