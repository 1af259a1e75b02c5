"""A reading as a YAML config, with comments that account for the input."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import yaml

from cpdstream.errors import printable
from cpdstream.io.column_names import distinct_names
from cpdstream.io.options import NAMES_OF_DELIMITERS
from cpdstream.io.reader import TableReader
from cpdstream.io.summary import roles_of

_SPELLINGS = {"delimiter": NAMES_OF_DELIMITERS, "decimal": {".": "point", ",": "comma"}}


def pinned(reader: TableReader) -> dict[str, Any]:
    """The options under which the reader's file gives the same rows with nothing guessed.

    They are the sniffer's, and what the later rows settled: a decimal mark, a unit, a date's order.
    """
    guess, layout = reader.guess, reader.layout
    assert guess is not None
    assert layout is not None
    options, table = guess.reading.as_dict(), guess.table
    options |= {"decimal": reader.decimal, "units": dict(layout.units), **reader.learnt()}
    # A header that names the columns as it stands is left to do so, in whatever order.
    typed = (
        next((r.cells for r in table.preamble if r.line == table.header_line), []) if table else []
    )
    if table is None:
        options["names"] = options["first_line"] = None
    elif len(typed) <= table.width and distinct_names(typed, table.width) == options["names"]:
        options["names"] = None
    if guess.dialect().is_parquet:
        options |= dict.fromkeys(("delimiter", "decimal", "encoding", "header_line", "first_line"))
    return {name: each for name, each in options.items() if each is not None and each is not False}


def as_config(
    reader: TableReader, more: Mapping[str, Any], rows: int, doubts: Sequence[str]
) -> Iterator[str]:
    """The lines of the config. `more` holds further options of the `input` section."""
    assert reader.layout is not None
    yield _comment(f"{reader.name}: {reader.describe()}")
    yield _comment(f"{rows:,} of {reader.lines:,} lines are used as rows")
    yield from map(_comment, reader.accounts())
    yield from (_comment(f"doubt: {doubt}") for doubt in doubts)
    yield "#"
    roles = roles_of(reader.layout)
    width = min(max(map(len, roles), default=0), 30)
    yield from (_comment(f"{name:{width}}  {role}") for name, role in roles.items())
    options = {**pinned(reader), **more}
    options |= {
        name: words.get(options[name], options[name])
        for name, words in _SPELLINGS.items()
        if name in options
    }
    dump = partial(yaml.safe_dump, {"input": options}, default_flow_style=None, sort_keys=False)
    text = str(dump(allow_unicode=True))
    # YAML leaves some characters as they are that would steer a terminal.
    yield (text if text.replace("\n", "").isprintable() else str(dump())).rstrip("\n")


def _comment(text: str) -> str:
    return f"# {printable(text)}"
