"""A reading as a YAML config, with comments that account for the input."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cpdstream.errors import printable
from cpdstream.io.column_names import distinct_names
from cpdstream.io.options import NAMES_OF_DELIMITERS
from cpdstream.io.reader import TableReader
from cpdstream.io.summary import roles_of

_SPELLINGS = {
    "delimiter": NAMES_OF_DELIMITERS,
    "decimal": {".": "point", ",": "comma"},
}
_PLAIN = re.compile(r"(?!(?i:null|true|false|yes|no|on|off|y|n)$)[A-Za-z_][\w./-]*", re.ASCII)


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
        [row.cells for row in table.preamble if row.line == options["header_line"]] if table else []
    )
    if table is None or distinct_names(typed[0] if typed else [], table.width) == options["names"]:
        is_ragged = table and typed and len(typed[0]) > table.width
        options["names"] = options["names"] if is_ragged else None
    if table is None:
        options["first_line"] = None
    if guess.notes.is_parquet:
        options |= dict.fromkeys(("delimiter", "decimal", "encoding", "header_line", "first_line"))
    return {
        name: value for name, value in options.items() if value is not None and value is not False
    }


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
    yield "input:"
    for name, value in {**pinned(reader), **more}.items():
        text = _yaml(_SPELLINGS[name].get(value, value) if name in _SPELLINGS else value)
        if isinstance(value, list) and len(text) > 80:
            yield f"  {name}:"
            yield from (f"    - {_yaml(item)}" for item in value)
        else:
            yield f"  {name}: {text}"


def _comment(text: str) -> str:
    return f"# {printable(text)}"


def _yaml(value: Any) -> str:
    r"""A value on one line. Text is quoted unless it can only be read as itself.

    >>> print(_yaml({"no": ["x", "a: b", "\x1b", 7]}))
    {'no': [x, 'a: b', "\u001b", 7]}
    """
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_yaml(name)}: {_yaml(part)}' for name, part in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    if not isinstance(value, str):
        return json.dumps(value)
    if value.isprintable():
        return value if _PLAIN.fullmatch(value) else "'{}'".format(value.replace("'", "''"))
    escaped = (f"\\U{ord(c):08x}" if ord(c) > 0xFFFF else json.dumps(c)[1:-1] for c in value)
    return '"{}"'.format("".join(escaped).replace("\x7f", "\\x7f"))
