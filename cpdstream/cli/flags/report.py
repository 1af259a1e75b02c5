"""The flags that say which changes are reported, and how."""

import click

from cpdstream.cli.flags import stack
from cpdstream.cli.help import Group, grouped
from cpdstream.report.options import ReportOptions


def _joined(
    _context: click.Context, _option: click.Parameter, lists: tuple[str, ...]
) -> str | None:
    return ",".join(lists) or None


_each_column = click.option(
    "--each-column", is_flag=True, default=None, help="Run a detector for each column."
)

_filters = stack(
    click.option(
        "--min-change",
        metavar="SIZE",
        help="Report only sizes this large: 5%, or 0.5 in the column's unit.",
    ),
    click.option("--direction", metavar="up|down", help="Report only rises, or only falls."),
    click.option(
        "--since",
        metavar="TIME|ROW",
        help="Report only changes that begin here or later. -10 is the last ten rows.",
    ),
)

_output = stack(
    click.option(
        "--show",
        metavar="A,B",
        multiple=True,
        callback=_joined,
        help="Copy these cells of a change's first row into its record.",
    ),
    click.option(
        "--format", metavar="NAME", help="jsonl, text, csv or markdown.  [default: jsonl]"
    ),
    click.option(
        "--exec",
        metavar="COMMAND",
        help="Run this shell command for each change, with the JSON line on its stdin. "
        "With --state, a failed delivery is tried again.",
    ),
    click.option(
        "--exec-timeout",
        metavar="SECONDS",
        help=f"The time limit of that command.  [default: {ReportOptions.exec_timeout:g}]",
    ),
    click.option(
        "--exec-queue",
        metavar="N",
        help=f"The most undelivered changes to keep.  [default: {ReportOptions.exec_queue}]",
    ),
    click.option("--plot", metavar="FILE", help="Also draw the input and its changes."),
)

flags = stack(
    grouped(Group.DETECTING, _each_column),
    grouped(Group.FILTERS, _filters),
    grouped(Group.OUTPUT, _output),
)
"""Goes above `options.configured`, which takes these flags into the config."""
