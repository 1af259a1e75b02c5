"""Write the reference pages from the commands' help and the declared parameters: `make docs`."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import click

from cpdstream.cli.main import COMMANDS, cpdstream
from cpdstream.cli.methods import sees, shown
from cpdstream.core.settings import Parameter
from cpdstream.methods.registry import METHODS, method_class
from cpdstream.pipeline.config import INPUT_OPTIONS
from cpdstream.report.options import ReportOptions

NOTICE = "<!-- Written by `make docs` from the source. -->"

COMMANDS_INTRODUCTION = """\
What `cpdstream COMMAND --help` prints. Exit codes are in [Operating](operating.md), and shell
completion is in [Installing](install.md#shell-completion).
"""

PARAMETERS_INTRODUCTION = """\
No method needs any of these. If you change one, make it `sensitivity`, which
[`calibrate`](tuning.md) can set for you.

Give parameters with `--set NAME=VALUE`, as keywords [in Python](python.md), or in a YAML file with
`--config`. Flags override the file, which overrides the defaults. An unknown name is an error that
lists the valid ones.

```yaml
method: cafcd
params: {slow_window: 250}
input: {columns: [x, y, z], time_column: time}
report: {min_change: 10%, format: text}
```

`configs/METHOD.yaml` is a commented starting point, and `configs/paper/METHOD.yaml` has the paper's
own settings. A config may have 256 KB, 20 levels and 50,000 values with its aliases written out.
"""

ABOUT_INPUT = """\
The `input` section of a config; each is also a flag. See [Input](input.md) and
[Rows in time](timeline.md). It also takes `period`, the method's parameter of that name.\
"""

ABOUT_REPORT = """\
The `report` section of a config, for `detect`. All but `columns` and `keys` are also flags. See
[Reporting](reporting.md).\
"""


def commands_page() -> Iterator[str]:
    yield from ("# Commands", "", NOTICE, "", COMMANDS_INTRODUCTION)
    root = click.Context(cpdstream, info_name="cpdstream", terminal_width=100)
    for name in COMMANDS:
        yield from _help(cpdstream, root, name)


def _help(group: click.Group, parent: click.Context, name: str) -> Iterator[str]:
    command = group.get_command(parent, name)
    context = click.Context(command, parent, info_name=name)
    title = context.command_path.removeprefix("cpdstream ")
    yield from (f"## {title}", "", "```text", context.get_help(), "```", "")
    if isinstance(command, click.Group):
        for inner in command.list_commands(context):
            yield from _help(command, context, inner)


def parameters_page() -> Iterator[str]:
    yield from ("# Parameters", "", NOTICE, "", PARAMETERS_INTRODUCTION)
    for method in METHODS:
        yield from _section(method, sees(method), method_class(method).settings_class.parameters())
    yield from _section("input", ABOUT_INPUT, INPUT_OPTIONS)
    yield from _section("report", ABOUT_REPORT, ReportOptions.parameters())


def _section(title: str, summary: str, parameters: Mapping[str, Parameter]) -> Iterator[str]:
    yield from (f"## {title}", "", summary, "")
    yield from ("| Name | Default | Meaning | Takes |", "|---|---|---|---|")
    for each in parameters.values():
        cells = (f"`{each.name}`", f"`{shown(each.default)}`", each.help, each.accepts)
        yield "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"
    yield ""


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
