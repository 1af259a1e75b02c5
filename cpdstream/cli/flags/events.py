"""The input flags of the commands that read only the times of events."""

import click

from cpdstream.errors import ConfigError
from cpdstream.pipeline.config import Config

_ABOUT_VALUES = ("every", "rate", "aggregate", "categories")


def for_events(command: click.Command) -> click.Command:
    """Leave out of the help the flags that the command takes only to say why they do not apply."""
    for option in command.params:
        if isinstance(option, click.Option) and option.name in _ABOUT_VALUES:
            option.hidden = True
    return command


def refuse_categories(config: Config) -> None:
    if config.input.categories:
        raise ConfigError(
            "--categories watches a mix of values, but a habit is made of the times of events; "
            "for a habit of each value, use --key"
        )
