"""Write the reference pages from the commands' help and the declared parameters: `make docs`."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal, get_origin

import click

from cpdstream.cli.help import Group, GroupedCommand, group_of
from cpdstream.cli.main import cpdstream
from cpdstream.cli.methods import sees, shown
from cpdstream.core.settings import Parameter
from cpdstream.io.options import InputOptions
from cpdstream.methods.registry import METHODS, method_class
from cpdstream.pipeline.config import INPUT_OPTIONS
from cpdstream.report.options import ReportOptions
from cpdstream.timeline.options import TimelineOptions

NOTICE = "<!-- Written by `make docs` from the source. -->"
_MANY_FLAGS = 50

COMMANDS_INTRODUCTION = """\
Each flag is described under the first command that has it. `cpdstream COMMAND --help` lists all of
a command's, with more examples. [Operating](operating.md#exit-status) has the exit codes.
"""

PARAMETERS_INTRODUCTION = """\
No method needs any of these. If you change one, make it `sensitivity`, which
[`calibrate`](tuning.md) can set. `cpdstream methods NAME` also gives their ranges.

Give them with `--set NAME=VALUE`, as keywords [in Python](python.md), or in a file with `--config`.
Flags override the file.

```yaml
method: cafcd
params: {slow_window: 250}
input: {columns: [x, y, z], every: 5m}
report: {min_change: 10%, format: text}
```

`configs/` has a commented config for each method, and `configs/paper/` each paper's own settings. A
config may have 256 KB, 20 levels and 50,000 values with its aliases written out.
"""

Flag = tuple[str, str]
"""How a flag is written, and its help."""


def commands_page() -> Iterator[str]:
    yield from ("# Commands", "", NOTICE, "", COMMANDS_INTRODUCTION)
    root = click.Context(cpdstream, info_name="cpdstream")
    yield from _commands(cpdstream, root, {})


def _commands(group: click.Group, parent: click.Context, homes: dict[Flag, str]) -> Iterator[str]:
    for name in group.list_commands(parent):
        command = group.get_command(parent, name)
        context = click.Context(command, parent, info_name=name)
        if isinstance(command, click.Group):
            yield from _commands(command, context, homes)
            continue
        title = context.command_path.removeprefix("cpdstream ")
        usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
        yield from (f"## {title}", "", command.get_short_help_str(200), "", "```text", usage)
        formatter = click.HelpFormatter(width=100)
        shared: dict[str, list[str]] = defaultdict(list)
        for heading, flags in _flags(command, context).items():
            if own := [flag for flag in flags if flag not in homes]:
                with formatter.section(heading):
                    formatter.write_dl(own, col_max=26)
            for flag in flags:
                if homes.setdefault(flag, title) != title:
                    shared[homes[flag]].append(re.search(r"--[\w-]+", flag[0])[0])
        yield from (*(["", formatter.getvalue().rstrip()] if formatter.buffer else ()), "```", "")
        for home, names in shared.items():
            yield from (_wrapped(f"As for `{home}`: {_shortened(names)}."), "")


def _flags(command: click.Command, context: click.Context) -> dict[str, list[Flag]]:
    """By heading, without the ranges that click adds."""
    found: dict[str, list[Flag]] = {group.value: [] for group in Group}
    for option in command.params:
        if isinstance(option, click.Option) and (record := option.get_help_record(context)):
            help = re.sub(r"  \[[\d.<>=x]+\]|; [\d.<>=x]+(?=\])|(?<=\[)[\d.<>=x]+; ", "", record[1])
            found[group_of(option).value].append((record[0], help))
    if not isinstance(command, GroupedCommand) or sum(map(len, found.values())) < _MANY_FLAGS:
        return {"Options": [flag for flags in found.values() for flag in flags]}
    return found


def _shortened(names: list[str]) -> str:
    """Flags by name, or as a whole stage where all of its flags are among them."""
    stages = []
    for group, settings in ((Group.ROWS, InputOptions), (Group.TIME, TimelineOptions)):
        flags = {each.flag for each in settings.parameters().values() if each.is_flag}
        if len(lacking := flags - set(names)) < len(flags) / 2:
            names = [name for name in names if name not in flags]
            but = f" but for {_code(sorted(lacking))}" if lacking else ""
            stages.append(f'"{group.value}"{but}')
    return "; ".join([*stages, *([_code(names)] if names else ())])


def parameters_page() -> Iterator[str]:
    yield from ("# Parameters", "", NOTICE, "", PARAMETERS_INTRODUCTION)
    homes: dict[tuple[str, str, str], str] = {}
    for method in METHODS:
        own, shared = [], defaultdict(list)
        for each in method_class(method).settings_class.parameters().values():
            home = homes.setdefault((each.name, shown(each.default), each.help), method)
            (own if home == method else shared[home]).append(each)
        also = (f"As for {h}: {_code(each.name for each in same)}." for h, same in shared.items())
        yield from (f"## {method}", "", _wrapped(" ".join([sees(method), *also])), "", *_table(own))
    for section, parameters in (("input", INPUT_OPTIONS), ("report", ReportOptions.parameters())):
        names = _code(name for name, each in parameters.items() if each.is_flag)
        about = f"These keys are the [flags](commands.md#detect) of the same names: {names}."
        others = [each for each in parameters.values() if not each.is_flag]
        yield from (f"## {section}", "", _wrapped(about), "", *_table(others))
    yield "`input` also takes `period`, the method's parameter of that name.\n"


def _table(parameters: list[Parameter]) -> Iterator[str]:
    if parameters:
        yield from ("| Name and default | Meaning |", "|---|---|")
        for each in parameters:
            choices = f" {each.accepts}." if get_origin(each.type) is Literal else ""
            meaning = each.help + (f" One of{choices}".replace(" or ", ", ") if choices else "")
            yield f"| `{each.name}={shown(each.default)}` | " + meaning.replace("|", r"\|") + " |"
        yield ""


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False, break_long_words=False)


def pages() -> dict[Path, str]:
    """Each generated page with the text it should have."""
    folder = Path(__file__).parent
    return {
        folder / "commands.md": "\n".join(commands_page()),
        folder / "parameters.md": "\n".join(parameters_page()),
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
