"""Flags made from the settings that declare them."""

from collections.abc import Callable
from typing import Any

import click

from cpdstream.core.settings import Parameter, Settings

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]

_GIVEN = "cpdstream.given"
_LIST = "A,B"


def stack(*decorators: Decorator) -> Decorator:
    """Several decorators as one. The first is outermost, so its flag comes first in the help."""

    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def declared(settings: type[Settings], *names: str) -> Decorator:
    """A flag for each of these settings, or for all. `given` has their values, not the command."""
    parameters = settings.parameters()
    chosen = [parameters[name] for name in names or parameters]
    return stack(*(_flag(p) for p in chosen if p.is_flag))


def given() -> dict[str, object]:
    """The declared flags on this command line. Their settings have yet to check them."""
    return dict(click.get_current_context().meta.get(_GIVEN, {}))


def _flag(parameter: Parameter) -> Decorator:
    flag, help, default = parameter.flag, parameter.help, parameter.default
    kind: dict[str, Any] = {"metavar": parameter.metavar, "multiple": parameter.metavar == _LIST}
    if parameter.type is bool:
        kind = {"is_flag": True, "default": None}
    elif parameter.type == bool | None:
        flag, kind = f"{flag}/--no-{flag[2:]}", {"default": None}
    elif default is not None:
        help += f"  [default: {default:g}]" if type(default) is float else f"  [default: {default}]"
    return click.option(flag, help=help, callback=_note, expose_value=False, **kind)


def _note(context: click.Context, option: click.Parameter, value: object) -> None:
    if value not in (None, ()):
        joined = ",".join(value) if isinstance(value, tuple) else value
        context.meta.setdefault(_GIVEN, {})[option.name] = joined
