"""The options for reporting: the `report:` section of a config, and flags of the same names."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from cpdstream.core import lengths
from cpdstream.core.settings import Settings, one_of, optional, setting
from cpdstream.errors import ConfigError, quoted, unknown
from cpdstream.io.options import InputOptions
from cpdstream.report.bounds import parse_bound
from cpdstream.report.formats import FORMATS
from cpdstream.report.incidents import Window, parse_window

KINDS = ("level", "spread", "trend", "pattern")
_names = InputOptions.parameters()["columns"].parse


def _min_change(value: object) -> str:
    text = str(value).strip()
    if not 0 <= float(text.removesuffix("%")) < math.inf:
        raise ValueError
    return text


def _kinds(value: Any) -> list[str]:
    names = value.split(",") if isinstance(value, str) else value
    if not isinstance(names, list | tuple | set) or not names:
        raise ValueError
    return sorted({str(name).strip().lower() for name in names}, key=KINDS.index)


def _text(value: object) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise ValueError
    return value


def _mapping(value: object) -> dict[str, Any]:
    if not isinstance(value, dict) or not all(isinstance(part, dict) for part in value.values()):
        raise ValueError
    return value


_BOUND = "a row such as 500 or -10, a time such as 2026-03-02T06:00, or a length such as 2h"
_BY_NAME = "a mapping of names to filters, such as {latency: {direction: up}}"


@dataclass(frozen=True, kw_only=True)
class FilterOptions(Settings):
    """Which changes are worth reporting. None leaves the choice to a more general filter."""

    min_change: str | None = setting(
        None,
        "Report only sizes this large: 5%, or 0.5 in the column's unit.",
        parse=optional(_min_change),
        expects="a percentage such as 5% or an amount such as 0.5",
        metavar="SIZE",
    )
    direction: Literal["up", "down", "both"] | None = setting(
        None, "Report only rises, or only falls.", metavar="up|down"
    )
    only: list[str] | None = setting(
        None,
        f"Report only these kinds of change: {', '.join(KINDS)}.",
        parse=optional(_kinds),
        expects=f"one or more of {', '.join(KINDS)}",
        metavar="A,B",
    )
    since: str | None = setting(
        None,
        "Report only changes that begin here or later. -10 and 2h count back from the end.",
        parse=optional(parse_bound),
        expects=_BOUND,
        metavar="TIME|ROW",
    )
    until: str | None = setting(
        None,
        "Report only changes that begin here or earlier.",
        parse=optional(parse_bound),
        expects=_BOUND,
        metavar="TIME|ROW",
    )


@dataclass(frozen=True, kw_only=True)
class KeyOptions(FilterOptions):
    """The filters of a key."""

    columns: dict[str, dict[str, Any]] | None = setting(
        None, "Filters by column.", parse=optional(_mapping), expects=_BY_NAME
    )

    def __post_init__(self) -> None:
        _check_filters("column", self.columns, FilterOptions)


@dataclass(frozen=True, kw_only=True)
class DetectorOptions(Settings):
    """Which detectors a stream has."""

    each_column: bool = setting(False, "Run a detector for each column.")
    check_last: int | None = setting(
        None,
        "At the end of input, also judge the newest N rows against their segment.",
        low=1,
        high=1000,
        metavar="N",
    )


@dataclass(frozen=True, kw_only=True)
class IncidentOptions(Settings):
    """What is worth waking someone for."""

    incidents: str | None = setting(
        None,
        "Group the changes that begin within this long, such as 10m, and say when they are over.",
        parse=optional(parse_window),
        expects="a length of time such as 10m, or a number of rows",
        metavar="LENGTH|ROWS",
    )
    silent_after: float | None = setting(
        None,
        "Report a stream, key or column that has had no value for this long, and its return.",
        parse=optional(lengths.parse_length),
        expects=lengths.EXPECTED,
        metavar="LENGTH",
    )

    @property
    def flags_needing_times(self) -> list[str]:
        """The flags in use that cannot work without a time for each row."""
        timed = self.incidents and not Window.of(self.incidents).in_rows
        in_use = {"--incidents with a length": timed, "--silent-after": self.silent_after}
        return [flag for flag, value in in_use.items() if value]


@dataclass(frozen=True, kw_only=True)
class OutputOptions(Settings):
    """Where records go, and in what form."""

    show: list[str] | None = setting(
        None,
        "Copy these cells of a change's first row into its record.",
        parse=_names,
        expects="a list of columns' names or positions",
        metavar="A,B",
    )
    format: str = setting("jsonl", f"One of {', '.join(FORMATS)}.", **one_of(FORMATS))
    exec: str | None = setting(
        None,
        "Run this shell command for each record, with the JSON line on its stdin.",
        parse=optional(_text),
        expects="a shell command",
        metavar="COMMAND",
    )
    exec_timeout: float = setting(
        30.0, "The time limit of that command.", low=0.01, high=86_400, metavar="SECONDS"
    )
    exec_queue: int = setting(
        1000, "The most undelivered records that a state keeps.", low=1, high=100_000, metavar="N"
    )
    plot: str | None = setting(
        None,
        "Also draw the input and its changes.",
        parse=optional(_text),
        expects="a file's name",
        metavar="FILE",
    )


@dataclass(frozen=True, kw_only=True)
class ReportOptions(OutputOptions, IncidentOptions, DetectorOptions, KeyOptions):
    """The options of every stage after the timeline."""

    keys: dict[str, dict[str, Any]] | None = setting(
        None,
        "Filters by key. Each may have its own `columns`.",
        parse=optional(_mapping),
        expects=_BY_NAME,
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
