"""The check on counts that programs pass in."""

from cpdstream.errors import ConfigError, quoted
from cpdstream.io.records.reading import as_row


def require_count(name: str, value: object, low: int) -> int:
    """An argument as an integer, or a ConfigError."""
    count = as_row(value)
    if count is None or count < low:
        raise ConfigError(f"{name} must be an integer of {low} or more, not {quoted(value)}")
    return count
