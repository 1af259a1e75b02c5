"""Options that commands share. Each decorator adds flags and hands the command an object."""

import os
from collections.abc import Sequence
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Any

import click

from cpdstream.cli.flags import Command, Decorator, declared, given, stack
from cpdstream.cli.help import Group, grouped
from cpdstream.cli.terminal import Terminal
from cpdstream.errors import ConfigError, quoted
from cpdstream.io.options import InputOptions
from cpdstream.io.source import STDIN
from cpdstream.methods.registry import DEFAULT_METHOD, METHODS
from cpdstream.pipeline.config import INPUT_OPTIONS, Config
from cpdstream.pipeline.job import Job
from cpdstream.pipeline.keys import KEY_LIMIT
from cpdstream.timeline.options import TimelineOptions

# Files are checked when they are opened, so that every failure is worded and numbered alike.
FILE = click.Path(path_type=Path, readable=False)


def complete_method(_context: click.Context, _option: click.Parameter, start: str) -> list[str]:
    return [name for name in METHODS if name.startswith(start)]


method = grouped(
    Group.DETECTING,
    click.option(
        "-m",
        "--method",
        metavar="NAME",
        shell_complete=complete_method,
        help=f"One of {', '.join(METHODS)}.  [default: {DEFAULT_METHOD}]",
    ),
    click.option(
        "--sensitivity",
        metavar="X",
        help="Above 1 finds smaller changes, below 1 raises fewer false alarms.  [default: 1]",
    ),
    click.option(
        "--period",
        "method_period",  # Other commands have a --period of their own.
        metavar="CYCLE",
        help="The cycle that auto allows for: auto, none, day, week, year or a number of rows. "
        "For ivmm, its period.  [default: auto finds out]",
    ),
)
"""Goes above `configured`, which takes these flags into the config."""

max_keys = click.option(
    "--max-keys",
    metavar="N",
    type=click.IntRange(min=1),
    default=KEY_LIMIT,
    show_default=True,
    help="Stop if there are more keys than this.",
)

_parameter_flags = grouped(
    Group.DETECTING,
    click.option("-c", "--config", "config_file", type=FILE, metavar="FILE", help="YAML config."),
    click.option(
        "-s",
        "--set",
        "assignments",
        multiple=True,
        metavar="NAME=VALUE",
        help="Set a parameter; see 'cpdstream methods NAME'. Repeatable.",
    ),
    click.option(
        "--seed",
        metavar="N",
        type=click.IntRange(min=0),
        help="For anything random.  [default: 0]",
    ),
)

_job_flags = stack(
    click.argument("files", nargs=-1, type=click.Path(readable=False), metavar="[FILE]..."),
    grouped(
        Group.OUTPUT,
        click.option(
            "-o", "--output", type=FILE, metavar="FILE", help="Append here, not to stdout."
        ),
    ),
    grouped(
        Group.ROWS,
        click.option(
            "--on-error",
            type=click.Choice(["skip", "fail"]),
            default="skip",
            show_default=True,
            help="At a malformed row, warn and go on, or stop.",
        ),
    ),
    click.option("-v", "--verbose", is_flag=True, help="Say how the input was understood."),
)

_resuming_flags = grouped(
    Group.RUNNING,
    click.option("--state", type=FILE, metavar="FILE", help="Resume from here, and save here."),
    click.option("--follow", is_flag=True, help="Keep reading as the files grow and rotate."),
    click.option(
        "--checkpoint-every",
        metavar="SECONDS",
        type=click.FloatRange(min=0),
        default=Job.checkpoint_every,
        show_default=True,
        help="How often a long run saves its state.",
    ),
)


def reading(command: Command) -> Command:
    """Add the input flags, and pass `config: Config`."""

    @wraps(command)
    def with_config(**flags: Any) -> Any:
        params = parse_assignments(flags.pop("assignments", ()))
        params |= _take(flags, ["sensitivity"])
        options = given()
        config = Config.gather(
            flags.pop("config_file", None),
            method=flags.pop("method", None),
            params=params,
            input=_take(options, list(INPUT_OPTIONS)),
            seed=flags.pop("seed", None),
            period=flags.pop("method_period", None),
            report=options,
        )
        return command(config=config, **flags)

    in_time = grouped(Group.TIME, declared(TimelineOptions))
    return stack(grouped(Group.ROWS, declared(InputOptions)), in_time)(with_config)


def configured(command: Command) -> Command:
    """Add the parameter flags and the input flags, and pass `config: Config`."""
    return _parameter_flags(reading(command))


def job(resumable: bool = False) -> Decorator:
    """Add the files and the flags of a run, and pass `job: Job` and `reporter: Terminal`."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_job(files: Sequence[str], verbose: bool, **flags: Any) -> Any:
            chosen = Job(files=files or (STDIN,), **_take(flags, [f.name for f in fields(Job)]))
            with Terminal(verbose) as reporter:
                if not files and os.isatty(0):
                    reporter.summary("reading rows from the keyboard; Ctrl-D ends them")
                return command(job=chosen, reporter=reporter, **flags)

        return _job_flags(_resuming_flags(with_job) if resumable else with_job)

    return decorate


def _take(flags: dict[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """Remove the named flags, and return those that were given."""
    taken = {name: flags.pop(name, None) for name in names}
    return {name: value for name, value in taken.items() if value is not None}


def parse_assignments(assignments: Sequence[str]) -> dict[str, object]:
    """The values of `--set`, by name."""
    params: dict[str, object] = {}
    for assignment in assignments:
        name, equals, value = assignment.partition("=")
        if not equals:
            raise ConfigError(f"--set takes NAME=VALUE, not {quoted(assignment)}")
        params[name.strip().replace("-", "_")] = value
    return params
