"""The flags that put rows in time."""

import click

from cpdstream.cli.flags import stack


def _joined(_context: click.Context, _flag: click.Parameter, lists: tuple[str, ...]) -> str | None:
    return ",".join(lists) if lists else None


flags = stack(
    click.option(
        "--order",
        metavar="auto|time|input",
        help="Reverse a newest-first input, sort by time, or take rows as they come.  "
        "[default: auto]",
    ),
    click.option(
        "--skip-seen",
        is_flag=True,
        default=None,
        help="Drop rows no later than their key's last time, also across runs.",
    ),
    click.option(
        "--rate",
        metavar="A,B",
        multiple=True,
        callback=_joined,
        help="These columns are counters: watch their rise per second.",
    ),
    click.option("--every", metavar="LENGTH", help="Make one row of each interval, such as 1m."),
    click.option(
        "--aggregate",
        metavar="NAME",
        help="What an interval's row holds: mean, sum, count, min, max, last, p50, p95 or p99.  "
        "[default: mean]",
    ),
)
