"""The errors a user can cause, and ways to word them. Each message is one line."""

from collections.abc import Iterable


class CpdstreamError(Exception):
    """Base of every error that cpdstream raises on purpose."""


class ConfigError(CpdstreamError, ValueError):
    """An option, parameter or config file is wrong."""


class InputError(CpdstreamError, ValueError):
    """The data cannot be read or used."""


class StateError(CpdstreamError, ValueError):
    """A saved state or model is damaged, in use, or does not fit this run."""


class Interrupted(BaseException):
    """SIGINT or SIGTERM ended the run. Like KeyboardInterrupt, it passes `except Exception`."""

    def __init__(self, signal: int) -> None:
        self.signal = signal


def quoted(value: object, limit: int = 60) -> str:
    r"""A user's value, short and with control characters spelled out, for use in a message.

    >>> print(quoted("red\x1b[31m"))
    'red\x1b[31m'
    """
    text = repr(value)
    return text if len(text) <= limit else f"{text[: limit - 3]}..."


def printable(text: str) -> str:
    r"""Text with its control characters spelled out, so that it cannot steer a terminal.

    >>> print(printable("température\x1b[2J\n"))
    température\x1b[2J\n
    """
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)


def listed(names: Iterable[str], limit: int = 40) -> str:
    """Names joined by commas, cut short after `limit` of them."""
    shown = list(names)
    rest = f" and {len(shown) - limit} more" if len(shown) > limit else ""
    return ", ".join(shown[:limit]) + rest


def unknown(what: str, name: object, valid: Iterable[str]) -> ConfigError:
    """The error for a name that is not among the valid ones.

    >>> unknown("colour", "gren", ["red", "green"])
    ConfigError("unknown colour 'gren'; choose from red, green")
    """
    return ConfigError(f"unknown {what} {quoted(name)}; choose from {listed(valid)}")
