"""The flags that say how bytes become rows."""

import click

from cpdstream.cli.flags import stack

flags = stack(
    click.option(
        "--columns",
        metavar="A,B",
        help="Signal columns, by name or position from 1.  [default: the numeric ones]",
    ),
    click.option("--time-column", metavar="NAME", help="The time column.  [default: detected]"),
    click.option("--key", metavar="NAME", help="Treat each value of this column separately."),
    click.option("--delimiter", metavar="CHAR", help="Between cells.  [default: detected]"),
    click.option("--decimal", metavar="CHAR", help="Point or comma.  [default: detected]"),
    click.option("--encoding", metavar="NAME", help="Such as cp1252.  [default: detected]"),
    click.option(
        "--header/--no-header",
        default=None,
        help="Whether a row names the columns.  [default: detected]",
    ),
    click.option("--time-format", metavar="FORMAT", help="Such as '%d/%m/%Y %H:%M'."),
    click.option("--timezone", metavar="ZONE", help="Convert times to, say, Europe/London."),
)
