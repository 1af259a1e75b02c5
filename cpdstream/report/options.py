"""The options for reporting: the `report:` section of a config, and flags of the same names."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from cpdstream.core.settings import Settings, setting
from cpdstream.errors import ConfigError, quoted, unknown
from cpdstream.io.options import InputOptions
from cpdstream.report.since import parse_since


def _optional(parse: Callable[[Any], object]) -> Callable[[object], object]:
    return lambda value: None if value is None else parse(value)


def _min_change(value: object) -> str:
    text = str(value).strip()
    if not 0 <= float(text.removesuffix("%")) < math.inf:
        raise ValueError
    return text


def _text(value: object) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise ValueError
    return value


def _mapping(value: object) -> dict[str, Any]:
    if not isinstance(value, dict) or not all(isinstance(part, dict) for part in value.values()):
        raise ValueError
    return value


_BY_NAME = "a mapping of names to filters, such as {latency: {direction: up}}"


@dataclass(frozen=True, kw_only=True)
class FilterOptions(Settings):
    """Which changes are worth reporting. None leaves the choice to a more general filter."""

    min_change: str | None = setting(
        None,
        "Report only sizes this large, in percent or in the column's unit.",
        parse=_optional(_min_change),
        expects="a percentage such as 5% or an amount such as 0.5",
    )
    direction: Literal["up", "down", "both"] | None = setting(
        None, "Report only rises, or only falls."
    )
    since: str | None = setting(
        None,
        "Report only changes that begin here or later.",
        parse=_optional(parse_since),
        expects="a row such as 500 or -10, or a time such as 2026-03-02T06:00",
    )


@dataclass(frozen=True, kw_only=True)
class KeyOptions(FilterOptions):
    """The filters of a key."""

    columns: dict[str, dict[str, Any]] | None = setting(
        None, "Filters by column.", parse=_optional(_mapping), expects=_BY_NAME
    )

    def __post_init__(self) -> None:
        _check_filters("column", self.columns, FilterOptions)


@dataclass(frozen=True, kw_only=True)
class ReportOptions(KeyOptions):
    """What to report, and how."""

    keys: dict[str, dict[str, Any]] | None = setting(
        None,
        "Filters by key. Each may have its own `columns`.",
        parse=_optional(_mapping),
        expects=_BY_NAME,
    )
    each_column: bool = setting(False, "Run a detector for each column.")
    show: list[str] | None = setting(
        None,
        "Copy these cells of a change's first row into its record.",
        parse=InputOptions.parameters()["columns"].parse,
        expects="a list of columns' names or positions",
    )
    format: Literal["jsonl", "text", "csv", "markdown"] = setting(
        "jsonl", "How changes are written."
    )
    exec: str | None = setting(
        None,
        "A shell command to run for each change, with the JSON line on its stdin.",
        parse=_optional(_text),
        expects="a shell command",
    )
    exec_timeout: float = setting(30.0, "Seconds that the command may take.", low=0.01, high=86_400)
    exec_queue: int = setting(
        1000, "The most undelivered changes to keep beside a state.", low=1, high=100_000
    )
    plot: str | None = setting(
        None,
        "Also draw the input and its changes in this file.",
        parse=_optional(_text),
        expects="a file's name",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_filters("key", self.keys, KeyOptions)


def _check_filters(
    what: str, filters: dict[str, dict[str, Any]] | None, declared: type[Settings]
) -> None:
    for name, values in (filters or {}).items():
        try:
            for option in values.keys() - declared.parameters().keys():
                raise unknown("filter", option, declared.parameters())
            declared.parse(values)
        except ConfigError as error:
            raise ConfigError(f"{what} {quoted(name)}: {error}") from error
