"""Parameters declared once: validation, `cpdstream methods` and the reference all read them.

>>> @dataclass(frozen=True, kw_only=True)
... class Smoothing(Settings):
...     window: int = setting(20, "Rows to average.", low=2, high=1000)
...     weights: Literal["flat", "triangular"] = setting("flat", "Shape of the window.")
>>> Smoothing.parse({"window": "50"})
Smoothing(window=50, weights='flat')
>>> Smoothing.parse({"window": 1})
Traceback (most recent call last):
cpdstream.errors.ConfigError: window must be an integer from 2 to 1,000, not 1
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, fields
from functools import cache
from numbers import Real
from types import NoneType, UnionType
from typing import Any, Literal, Self, Union, get_args, get_origin

from cpdstream.errors import ConfigError, quoted, unknown

_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def setting(
    default: Any,
    help: str,
    *,
    low: float = -math.inf,
    high: float = math.inf,
    parse: Callable[[object], object] | None = None,
    expects: str | None = None,
    metavar: str | None = None,
) -> Any:
    """Declare a field of a `Settings` class.

    Args:
        default: The value when none is given.
        help: One line for the user.
        low, high: The inclusive range of a number.
        parse: Only for types other than int, float, bool, str, a Literal or a union of those
            (with None): turns a config value or `--set` text into a value that JSON keeps
            unchanged, or raises ValueError. It must accept its own results.
        expects: What `parse` accepts, in a few words.
        metavar: For a setting that is also a flag: what stands for its value in the help. "A,B"
            marks a list, whose flag may be repeated.
    """
    checks = {"low": low, "high": high, "parse": parse, "expects": expects}
    return field(default=default, metadata={"help": help, "metavar": metavar, **checks})


def optional(parse: Callable[[Any], object]) -> Callable[[object], object]:
    """A `parse` that also accepts None."""
    return lambda value: None if value is None else parse(value)


def one_of(names: Iterable[str]) -> dict[str, Any]:
    """The arguments of `setting` for a choice among the names in a table."""
    choices = list(names)
    return {
        "parse": lambda value: choices[choices.index(str(value).strip().lower())],
        "expects": " or ".join(choices),
        "metavar": "NAME",
    }


@dataclass(frozen=True)
class Parameter:
    """One declared setting."""

    name: str
    type: Any
    default: Any
    help: str
    low: float
    high: float
    parse: Callable[[object], object] | None
    expects: str | None
    metavar: str | None

    @property
    def flag(self) -> str:
        """The name on the command line."""
        return f"--{self.name.replace('_', '-')}"

    @property
    def is_flag(self) -> bool:
        """A setting that takes a value and has no `metavar` is for configs only."""
        return bool(self.metavar) or self.type in (bool, bool | None)

    @property
    def accepts(self) -> str:
        """The valid values, in words."""
        return self.expects or " or ".join(map(self._describe, self._alternatives()))

    def validate(self, value: object) -> object:
        """The value in its declared type. Text, as `--set` gives it, is converted."""
        for kind in self._alternatives():
            try:
                return self.parse(value) if self.parse else self._convert(kind, value)
            except (ValueError, OverflowError):
                continue
        raise ConfigError(f"{self.name} must be {self.accepts}, not {quoted(value)}")

    def _alternatives(self) -> tuple[Any, ...]:
        return get_args(self.type) if get_origin(self.type) in (Union, UnionType) else (self.type,)

    def _describe(self, kind: Any) -> str:
        if kind in (int, float):
            noun = "an integer" if kind is int else "a number"
            if math.isinf(self.high):
                return noun if math.isinf(self.low) else f"{noun} of {self.low:,.16g} or more"
            return f"{noun} from {self.low:,.16g} to {self.high:,.16g}"
        if get_origin(kind) is Literal:
            return " or ".join(get_args(kind))
        return {bool: "true or false", str: "text", NoneType: "null"}[kind]

    def _convert(self, kind: Any, value: object) -> object:
        word = value.strip().lower() if isinstance(value, str) else None
        if kind in (int, float) and isinstance(value, Real | str) and not isinstance(value, bool):
            number = float(value)
            in_range = math.isfinite(number) and self.low <= number <= self.high
            if in_range and (kind is float or number.is_integer()):
                return kind(number)
        elif kind is bool and (isinstance(value, bool) or word in _SWITCHES):
            return _SWITCHES[word] if word else value
        elif kind is NoneType and (value is None or word in ("null", "none")):
            return None
        elif kind is str and isinstance(value, str):
            return value
        elif get_origin(kind) is Literal and word in get_args(kind):
            return word
        raise ValueError


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Base of a set of parameters. Rules that span fields go in `__post_init__`."""

    @classmethod
    @cache
    def parameters(cls) -> dict[str, Parameter]:
        """The declarations, by name. The result is shared, and must not be changed."""
        return {f.name: Parameter(f.name, f.type, f.default, **f.metadata) for f in fields(cls)}

    @classmethod
    def parse(cls, values: Mapping[str, object]) -> Self:
        """Settings from a user's values, or a ConfigError that names the wrong one."""
        declared = cls.parameters()
        for name in values:
            if name not in declared:
                raise unknown("parameter", name, declared)
        return cls(**{name: declared[name].validate(value) for name, value in values.items()})

    @classmethod
    def take(cls, values: dict[str, object]) -> Self:
        """Settings from those of the values that they declare, which are removed."""
        return cls.parse({name: values.pop(name) for name in cls.parameters() if name in values})

    def as_dict(self) -> dict[str, Any]:
        """Every value, in a form that JSON keeps and `parse` accepts."""
        return asdict(self)
