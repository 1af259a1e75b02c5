"""The flags that say how bytes become rows."""

from collections.abc import Sequence

import click

from cpdstream.cli.flags import stack


def _joined(_context: click.Context, _option: click.Parameter, lists: Sequence[str]) -> str | None:
    """`--key A --key B` means `--key A,B`."""
    return ",".join(lists) if lists else None


flags = stack(
    click.option(
        "--columns",
        metavar="A,B",
        multiple=True,
        callback=_joined,
        help="Signal columns, by name or position from 1.  [default: the numeric ones]",
    ),
    click.option(
        "--categories",
        metavar="A,B",
        multiple=True,
        callback=_joined,
        help="Watch the mix of values in these columns, even if they look like numbers.",
    ),
    click.option("--time-column", metavar="NAME", help="The time column.  [default: detected]"),
    click.option(
        "--key",
        metavar="A,B",
        multiple=True,
        callback=_joined,
        help="Treat each value of this column, or each combination of several, separately.",
    ),
    click.option("--delimiter", metavar="CHAR", help="Between cells.  [default: detected]"),
    click.option("--decimal", metavar="CHAR", help="Point or comma.  [default: detected]"),
    click.option("--encoding", metavar="NAME", help="Such as cp1252.  [default: detected]"),
    click.option(
        "--header/--no-header",
        default=None,
        help="Whether a row names the columns.  [default: detected]",
    ),
    click.option("--header-line", metavar="N", help="The line that names the columns; 0 for none."),
    click.option(
        "--missing",
        metavar="A,B",
        multiple=True,
        callback=_joined,
        help="Further cells that mean no value, such as -999.",
    ),
    click.option("--pattern", metavar="REGEX", help="Read any text: named groups are the columns."),
    click.option(
        "--stamp",
        is_flag=True,
        default=None,
        help="Give rows that have no time the time of their arrival.",
    ),
    click.option("--time-format", metavar="FORMAT", help="Such as '%d/%m/%Y %H:%M'."),
    click.option("--timezone", metavar="ZONE", help="Convert times to, say, Europe/London."),
)
