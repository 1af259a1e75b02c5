"""A run's method, parameters and options: flags over a YAML file over the defaults."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar

from cpdstream.core.detector import Detector
from cpdstream.core.settings import Parameter, Settings
from cpdstream.errors import ConfigError, quoted, unknown
from cpdstream.io.options import InputOptions
from cpdstream.methods.registry import DEFAULT_METHOD, METHODS, method_class
from cpdstream.pipeline.detecting.stream import method_for
from cpdstream.report.options import ReportOptions
from cpdstream.timeline.options import TimelineOptions

_SECTIONS = ("method", "params", "input", "report")
INPUT_OPTIONS = InputOptions.parameters() | TimelineOptions.parameters()
SettingsT = TypeVar("SettingsT", bound=Settings)


@dataclass(frozen=True, kw_only=True)
class Config:
    """What the user chose.

    Attributes:
        method: The method named, if any.
        input, timeline: The two stages that share the config's `input` section.
        params: Parameters from flags, unchecked until it is known whose they are.
        seed: For whichever method takes one.
        file, file_params: The config file and its parameters.

    `--period` and the config's `input: period` count as the parameter `period`.
    """

    method: str | None = None
    input: InputOptions = field(default_factory=InputOptions)
    timeline: TimelineOptions = field(default_factory=TimelineOptions)
    report: ReportOptions = field(default_factory=ReportOptions)
    params: Mapping[str, object] = field(default_factory=dict)
    seed: int | None = None
    file: Path | None = None
    file_params: Mapping[str, object] = field(default_factory=dict)

    @classmethod
    def gather(
        cls,
        file: Path | None,
        *,
        method: str | None,
        params: Mapping[str, object],
        input: Mapping[str, object],
        seed: int | None,
        period: str | None = None,
        report: Mapping[str, object] | None = None,
    ) -> Self:
        """The flags that were given, on top of a config file if there is one."""
        with _naming(file):
            found = _read(file) if file else {}
            file_params, file_input = _section(found, "params"), _section(found, "input")
            if (file_period := file_input.pop("period", None)) is not None:
                file_params["period"] = file_period
            _check_each(INPUT_OPTIONS, file_input, "input option", also=["period"])
            file_report = _section(found, "report")
            _check_each(ReportOptions.parameters(), file_report, "report option")
            ReportOptions.parse(file_report)  # Checks the filters by column and key.
            file_method = _method(found.get("method"))
        reading = {**file_input, **input}
        return cls(
            method=_method(method) or file_method,
            input=InputOptions.take(reading),
            timeline=TimelineOptions.take(reading),
            report=ReportOptions.parse({**file_report, **(report or {})}),
            params=params if period is None else {**params, "period": period},
            seed=seed,
            file=file,
            file_params=file_params,
        )

    def settings(self, declared: type[SettingsT], **flags: object) -> SettingsT:
        """The parameters, checked. `flags` are a command's own, None where not given."""
        with _naming(self.file):
            _check_each(declared.parameters(), self.file_params, "parameter")
        if "seed" in declared.parameters():
            flags = {"seed": self.seed, **flags}
        given = {name: value for name, value in flags.items() if value is not None}
        return declared.parse({**self.file_params, **self.params, **given})

    def detector(self) -> Detector[Any]:
        """A new detector of the chosen method."""
        chosen = method_class(method_for(self.method or DEFAULT_METHOD, self.input))
        wants_period = "period" in self.params or "period" in self.file_params
        if wants_period and "period" not in chosen.settings_class.parameters():
            place = "" if "period" in self.params else f"{self.file}: "
            raise ConfigError(
                f"{place}{chosen.name} takes no period, since it knows nothing of cycles; "
                "use auto for values with a cycle, or ivmm for the times of events"
            )
        return chosen(self.settings(chosen.settings_class))


@contextmanager
def _naming(file: Path | None) -> Iterator[None]:
    try:
        yield
    except ConfigError as error:
        raise ConfigError(f"{file}: {error}") from error


def _read(file: Path) -> dict[str, Any]:
    from cpdstream.pipeline.plain_yaml import read_yaml  # Most runs need no YAML parser.

    found = read_yaml(file) or {}
    if not isinstance(found, dict):
        raise ConfigError(f"expected the keys {', '.join(_SECTIONS)}, not {quoted(found)}")
    for name in found:
        if name not in _SECTIONS:
            raise unknown("key", name, _SECTIONS)
    return found


def _method(name: object) -> str | None:
    """The method's name as registered, whatever its case."""
    if name is None:
        return None
    if (registered := str(name).strip().lower()) not in METHODS:
        raise unknown("method", name, METHODS)
    return registered


def _section(found: Mapping[str, Any], name: str) -> dict[str, object]:
    section = found.get(name) or {}
    if not isinstance(section, dict):
        raise ConfigError(f"{name} must hold 'name: value' pairs, not {quoted(section)}")
    return section


def _check_each(
    parameters: Mapping[str, Parameter],
    values: Mapping[str, object],
    what: str,
    also: Sequence[str] = (),
) -> None:
    for name, value in values.items():
        if name not in parameters:
            raise unknown(what, name, [*parameters, *also])
        if value is not None or parameters[name].default is not None:
            parameters[name].validate(value)
