"""A YAML file as lists, mappings and text, within limits.

Scalars stay text, so that a column called `007` or `no` is not mistaken for a number or a switch;
each setting converts its own.
"""

from itertools import count
from pathlib import Path
from typing import Any

import yaml

from cpdstream.errors import ConfigError, quoted

MAX_BYTES = 256 * 1024
MAX_VALUES = 50_000  # With aliases written out.
MAX_DEPTH = 20
_NULLS = ("", "~", "null", "Null", "NULL")
_TOO_DEEP = f"nested more than {MAX_DEPTH} levels deep"


def read_yaml(path: Path) -> Any:
    """The content of the file, or a ConfigError with the line and the cause."""
    try:
        with path.open("rb") as file:
            text = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigError(error.strerror) from error
    if len(text) > MAX_BYTES:
        raise ConfigError(f"larger than the limit of {MAX_BYTES // 1024} KB for a config")
    try:
        too_deep = _nests_too_deep(text)  # Composing recurses.
        root = None if too_deep else yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise ConfigError(f"{line}not valid YAML: {error.problem}") from error
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise ConfigError(f"not YAML text in UTF-8: {str(error).splitlines()[0]}") from error
    if too_deep:
        raise ConfigError(_TOO_DEEP)
    return _plain(root, count(), 0) if root else None


def _nests_too_deep(text: bytes) -> bool:
    depth = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            return True
    return False


def _plain(node: yaml.Node, seen: "count[int]", depth: int) -> Any:
    if next(seen) > MAX_VALUES:
        raise ConfigError(f"more than {MAX_VALUES:,} values, with aliases written out")
    if depth > MAX_DEPTH:  # An alias can hold itself.
        raise ConfigError(_TOO_DEEP)
    if isinstance(node, yaml.ScalarNode):
        return None if node.value in _NULLS and not node.style else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_plain(part, seen, depth + 1) for part in node.value]
    mapping = {}
    for key, value in node.value:
        line = key.start_mark.line + 1
        if not isinstance(key, yaml.ScalarNode):
            raise ConfigError(f"line {line}: a key must be a name")
        if key.value in mapping:
            raise ConfigError(f"line {line}: {quoted(key.value)} is given twice")
        mapping[key.value] = _plain(value, seen, depth + 1)
    return mapping
