"""The `column_types` setting of MCPD and HCPD: names or patterns, each with a type."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

from cpdstream.errors import ConfigError, listed, quoted
from cpdstream.methods.mcpd._latent_classes import ColumnType

EXPECTS = "column names or patterns, each with gaussian, log or bernoulli, as in steps_*:log,x:log"


def parse(value: object) -> dict[str, str] | None:
    """A mapping from a config file or from `--set` text, or ValueError.

    >>> parse("steps_*:log, home:Bernoulli")
    {'steps_*': 'log', 'home': 'bernoulli'}
    """
    if value is None or value in ("null", "none"):
        return None
    if isinstance(value, str):
        value = dict(pair.rsplit(":", 1) for pair in value.split(","))
    if not isinstance(value, Mapping):
        raise ValueError
    types = {str(name).strip(): str(kind).strip().lower() for name, kind in value.items()}
    if not all(kind.upper() in ColumnType.__members__ for kind in types.values()):
        raise ValueError
    return types or None


def resolve(types: Mapping[str, str], columns: Sequence[str]) -> list[ColumnType | None]:
    """The declared type of each column. Its own name wins, then the longest pattern.

    >>> [kind and kind.name for kind in resolve({"a*": "log", "ab": "bernoulli"}, ["a", "ab", "c"])]
    ['LOG', 'BERNOULLI', None]
    """
    found: dict[str, ColumnType] = {}
    for pattern in sorted(types, key=lambda pattern: (pattern in columns, len(pattern), pattern)):
        matches = [name for name in columns if _matches(name, pattern)]
        if not matches:
            shown = listed(map(quoted, columns))
            raise ConfigError(f"column_types: {quoted(pattern)} matches none of {shown}")
        found |= dict.fromkeys(matches, ColumnType[types[pattern].upper()])
    return [found.get(name) for name in columns]


def _matches(name: str, pattern: str) -> bool:
    return name.lower() == pattern.lower() or fnmatchcase(name.lower(), pattern.lower())
