"""Help with its options in groups, one for each stage of a run."""

from collections.abc import Sequence
from enum import Enum
from typing import Any
from weakref import WeakKeyDictionary

import click

from cpdstream.cli.flags import Command, Decorator, stack


class Group(Enum):
    """The headings, in the order in which data meets the options."""

    COMMON = "Common options"
    ROWS = "Reading rows"
    TIME = "Rows in time"
    DETECTING = "Detecting"
    FILTERS = "Changes worth reporting"
    INCIDENTS = "Incidents and silence"
    OUTPUT = "Output and actions"
    RUNNING = "Long and repeated runs"


_groups: WeakKeyDictionary[click.Parameter, Group] = WeakKeyDictionary()


def grouped(group: Group, *options: Decorator) -> Decorator:
    """Add options to a command, under a heading of its help."""

    def apply(command: Command) -> Command:
        earlier = len(getattr(command, "__click_params__", ()))
        command = stack(*options)(command)
        for option in getattr(command, "__click_params__", ())[earlier:]:
            _groups[option] = group
        return command

    return apply


def group_of(option: click.Parameter) -> Group:
    return _groups.get(option, Group.COMMON)


class GroupedCommand(click.Command):
    """A command that lists its options by group. Those that have none count as common.

    Args:
        common: Flags to list first, and not in their own groups.
    """

    def __init__(self, *args: Any, common: Sequence[str] = (), **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._common = set(common)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows: dict[Group, list[tuple[str, str]]] = {group: [] for group in Group}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (row := option.get_help_record(ctx)):
                is_common = self._common.intersection(option.opts)
                rows[Group.COMMON if is_common else group_of(option)].append(row)
        for group in filter(rows.get, Group):
            with formatter.section(group.value):
                formatter.write_dl(rows[group], col_max=26)
