"""`cpdstream methods`."""

import inspect
import json
import textwrap
from collections.abc import Iterator

import click

from cpdstream.cli.options import complete_method
from cpdstream.methods.registry import DEFAULT_METHOD, METHODS, method_class

_WIDTH = 80


@click.command()
@click.argument("name", required=False, shell_complete=complete_method)
def command(name: str | None) -> None:
    """Say what each method sees, or list the parameters of one.

    \b
    Example:
      cpdstream methods afcd
    """
    click.echo("\n".join(_parameters(name) if name else _overview()))


def sees(method: str) -> str:
    """What a method is for: the first paragraph of its docstring."""
    return " ".join((inspect.getdoc(method_class(method)) or "").split("\n\n")[0].split())


def shown(default: object) -> str:
    """A default as one would type it."""
    return default if isinstance(default, str) else json.dumps(default)


def _overview() -> Iterator[str]:
    for method in METHODS:
        text = sees(method) + (" [default]" if method == DEFAULT_METHOD else "")
        yield textwrap.fill(text, _WIDTH, initial_indent=f"{method:7}", subsequent_indent=" " * 7)
    yield "\n'cpdstream methods NAME' lists a method's parameters."


def _parameters(method: str) -> Iterator[str]:
    yield textwrap.fill(f"{method}: {sees(method)}", _WIDTH)
    yield "\nParameters, for --set NAME=VALUE or the params of a config:"
    for parameter in method_class(method).settings_class.parameters().values():
        yield f"\n  {parameter.name} = {shown(parameter.default)}"
        text = f"{parameter.help} Takes {parameter.accepts}."
        yield textwrap.indent(textwrap.fill(text, _WIDTH - 6), " " * 6)
