"""`cpdstream spark`."""

from collections.abc import Sequence
from typing import Any

import click

from cpdstream.cli import options
from cpdstream.cli.flags import report
from cpdstream.cli.help import GroupedCommand
from cpdstream.cli.terminal import Terminal
from cpdstream.errors import ConfigError, CpdstreamError, quoted
from cpdstream.pipeline.config import Config
from cpdstream.report.options import IncidentOptions, OutputOptions

_SECONDS = click.FloatRange(min=0.001, max=1e9)
# These flags of `detect` are taken only to be refused with the reason, so the help omits them.
_REFUSED: tuple[str, ...] = ("stamp", "categories", "check_last", *OutputOptions.parameters())
_REFUSED += tuple(IncidentOptions.parameters())


@click.command(cls=GroupedCommand)
@click.argument("folder", metavar="IN")
@click.option("-o", "--output", required=True, metavar="OUT", help="The folder for the records.")
@options.method
@report.flags
@options.configured
@click.option("--trace", is_flag=True, help="Also write the method's statistics for every row.")
@click.option("--alarms", is_flag=True, help="Also write a record for each alarm.")
@click.option(
    "--on-error",
    type=click.Choice(["skip", "fail"]),
    default="skip",
    show_default=True,
    help="At a malformed row, count it and go on, or stop.",
)
@click.option("--keep-repeats", is_flag=True, help="Keep rows with equal key, time and values.")
@click.option("--master", metavar="URL", default="local[*]", show_default=True, help="The cluster.")
@click.option("--conf", multiple=True, metavar="NAME=VALUE", help="A Spark setting. Repeatable.")
@click.option(
    "--partitions",
    metavar="N",
    type=click.IntRange(min=1),
    help="Share out the keys among this many tasks. A checkpoint keeps its first value.",
)
@click.option("--checkpoint", metavar="DIR", help="Take up new files, and resume from here.")
@click.option("--once", is_flag=True, help="With --checkpoint: exit when no file is left.")
@click.option(
    "--interval",
    metavar="SECONDS",
    type=_SECONDS,
    default=10,
    show_default=True,
    help="With --checkpoint: how often to look for new files.",
)
@click.option(
    "--files-per-batch",
    metavar="N",
    type=click.IntRange(min=1),
    help="With --checkpoint: take this many at most, oldest first.  [default: all]",
)
@click.option(
    "--expire-after",
    metavar="SECONDS",
    type=_SECONDS,
    help="With --checkpoint: end and forget a key that has had no row for this long.",
)
@click.option("-v", "--verbose", is_flag=True, help="Say what was read, and show Spark's log.")
def command(config: Config, master: str, conf: Sequence[str], verbose: bool, **flags: Any) -> None:
    """Run a detector for each --key on Apache Spark.

    Reads the files in the folder IN, puts each key's rows in time order, and writes JSON lines
    files in OUT.

    \b
    Examples:
      cpdstream spark -m cafcd --key device --output changes/ readings/
      cpdstream spark --key device --checkpoint state/ -o changes/ incoming/
    """
    try:
        from cpdstream.spark.folder_job import FolderJob, FolderRun
        from cpdstream.spark.session import spark_session
    except ImportError as error:
        raise CpdstreamError(str(error)) from error
    with Terminal(verbose) as reporter:
        run = FolderRun(FolderJob(**flags), config, reporter)
        with spark_session(master, dict(map(_setting, conf)), show_log=verbose) as spark:
            run.on(spark)


for _option in command.params:
    if isinstance(_option, click.Option) and _option.name in _REFUSED:
        _option.hidden = True


def _setting(assignment: str) -> tuple[str, str]:
    name, equals, value = assignment.partition("=")
    if not equals:
        raise ConfigError(f"--conf takes NAME=VALUE, not {quoted(assignment)}")
    return name, value
