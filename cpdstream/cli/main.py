"""The `cpdstream` command, and the one place where errors become exit codes."""

import gc
import os
import signal
import sys
from importlib import import_module
from typing import NoReturn

import click

from cpdstream import __version__
from cpdstream.cli.messages import say
from cpdstream.errors import ConfigError, CpdstreamError, Interrupted, unknown

# Each is the `command` of the module of the same name, imported only when it is used.
COMMANDS = (
    "detect",
    "segments",
    "inspect",
    "methods",
    "state",
    "fit-ivmm",
    "score-ivmm",
    "merge-ivmm",
    "plot",
    "evaluate",
    "simulate",
    "calibrate",
    "spark",
)


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            if ctx.resilient_parsing:  # Shell completion tries half-typed names.
                return None
            raise unknown("command", cmd_name, COMMANDS)
        command: click.Command = import_module(
            f"cpdstream.cli.{cmd_name.replace('-', '_')}"
        ).command
        command.name = cmd_name
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List each command with its whole summary, which click would cut to fit one line."""
        commands = filter(None, (self.get_command(ctx, name) for name in COMMANDS))
        with formatter.section("Commands"):
            formatter.write_dl(
                [(f"{each.name}", each.get_short_help_str(200)) for each in commands]
            )


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="cpdstream %(version)s")
def cpdstream() -> None:
    """Find changes in streams of CSV rows, and write them as JSON lines.

    \b
    Example:
      cpdstream simulate steps | cpdstream detect
    """


def main() -> NoReturn:
    """Run the command line and exit."""
    _fill_standard_descriptors()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    # Nothing here gains from threaded linear algebra, whose idle threads spin at start-up.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting during imports and again at exit is a tenth of a short run, and finds nothing.
    gc.set_threshold(500_000)
    # Freeing one large block makes glibc keep freed memory for the next rows, where it would
    # otherwise hand it back to the kernel and fault it in again. The pages are never touched.
    bytes(16 << 20)
    try:
        status = _run()
    except Interrupted as interruption:
        status = 128 + interruption.signal
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    gc.freeze()
    sys.exit(status)


def _fill_standard_descriptors() -> None:
    """Point any closed one at /dev/null, or the next file opened would get its number.

    A command run by --exec could then write into the output or the state. `sys.stdout` and its
    like stay None, which is how the rest of the program knows that they were closed.
    """
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)


def _interrupt(number: int, _frame: object) -> NoReturn:
    raise Interrupted(number)


def _run() -> int:
    try:
        return _invoke()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Or Python complains as it flushes at exit.
        return 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        hint = f" See '{error.ctx.command_path} --help'." if error.ctx else ""
        return _fail(f"{error.format_message().rstrip('.')}.{hint}".replace("?.", "?"), 2)
    except click.ClickException as error:
        return _fail(error.format_message(), error.exit_code)
    except CpdstreamError as error:
        return _fail(str(error), 2 if isinstance(error, ConfigError) else 1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}", 1)
    except MemoryError:
        return _fail("out of memory", 1)
    except Exception as error:
        if os.environ.get("CPDSTREAM_DEBUG"):
            raise
        return _fail(f"internal error: {error!r}; CPDSTREAM_DEBUG=1 shows where", 1)


def _invoke() -> int:
    if "_CPDSTREAM_COMPLETE" in os.environ:
        cpdstream.main(prog_name="cpdstream")
    # Not through click's `main`, which would turn a closed pipe into a failure.
    try:
        with cpdstream.make_context("cpdstream", sys.argv[1:]) as context:
            cpdstream.invoke(context)
    except click.exceptions.Exit as done:
        return done.exit_code
    if sys.stdout:
        sys.stdout.flush()
    return 0


def _fail(message: str, status: int) -> int:
    say(message)
    return status
