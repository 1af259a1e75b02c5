"""The closing table of changes, for someone at a terminal."""

import json
from collections.abc import Sequence

from cpdstream.cli.terminal import Terminal
from cpdstream.errors import printable
from cpdstream.pipeline.job import counted
from cpdstream.report.formats import NUMERIC, Tabular, rounded

CHANGES_SHOWN = 20
_COLUMNS_SHOWN = 5


def show_changes(lines: Sequence[bytes], total: int, table: Tabular, terminal: Terminal) -> None:
    """List the last changes of a run on stderr. Columns that say nothing are left out."""
    from rich.table import Column, Table

    rows = []
    for line in lines:
        moved = [rounded(row) for row in table.rows(json.loads(line))]
        rows += moved[:_COLUMNS_SHOWN]
        if len(moved) > _COLUMNS_SHOWN:
            rows.append({"column": f"and {len(moved) - _COLUMNS_SHOWN:,} more"})
    for row in rows:
        if row.get("type") == "change":
            del row["type"]
        if row.get("of"):  # The size says what the summary would.
            row["summary"] = ""
    names = [name for name in table.names if any(row.get(name) for row in rows)]
    if {row.get("of") or "level" for row in rows} == {"level"} and "of" in names:
        names.remove("of")
    columns = (
        Column(printable(name), justify="right" if name in NUMERIC else "left", overflow="fold")
        for name in names
    )
    grid = Table(*columns, box=None, pad_edge=False)
    for row in rows:
        grid.add_row(*(row.get(name) for name in names))
    terminal.console.print("", grid)
    if total > len(lines):
        terminal.console.print(f"and {counted(total - len(lines), 'earlier record')}")
