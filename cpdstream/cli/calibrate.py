"""`cpdstream calibrate`."""

import math
from collections.abc import Mapping

import click
import yaml

from cpdstream.cli import options
from cpdstream.cli.flags import declared
from cpdstream.cli.help import GroupedCommand
from cpdstream.cli.terminal import Terminal
from cpdstream.core.settings import Settings
from cpdstream.errors import ConfigError, printable
from cpdstream.evaluation.calibrating.calibration import (
    CONFIDENCE,
    RAREST,
    Calibration,
    calibrate_samples,
)
from cpdstream.evaluation.calibrating.streams import Sample
from cpdstream.io.output import Output
from cpdstream.io.source import STDIN
from cpdstream.methods.registry import DEFAULT_METHOD
from cpdstream.pipeline.config import Config
from cpdstream.pipeline.loading import load_rows
from cpdstream.report.options import DetectorOptions


@click.command(cls=GroupedCommand)
@click.argument("files", nargs=-1, type=click.Path(readable=False), metavar="[FILE]...")
@click.option(
    "--false-alarm-every",
    metavar="ROWS",
    type=click.IntRange(1, RAREST),
    required=True,
    help="The mean number of rows between false alarms that you can live with.",
)
@click.option(
    "-m",
    "--method",
    metavar="NAME",
    shell_complete=options.complete_method,
    help=f"The method to calibrate.  [default: {DEFAULT_METHOD}]",
)
@click.option(
    "--period",
    "method_period",
    metavar="CYCLE",
    help="As for detect: the cycle that auto allows for, or the period of ivmm.",
)
@declared(DetectorOptions, "each_column")
@options.configured
@click.option("-v", "--verbose", is_flag=True, help="Say how the input was understood.")
def command(config: Config, files: tuple[str, ...], false_alarm_every: int, verbose: bool) -> None:
    """Set the sensitivity for a rate of false alarms.

    Prints a config with the highest sensitivity that keeps to the rate. FILE is a stretch of your
    data without a change, at best several times longer than --false-alarm-every. With no FILE, or
    with -, reads stdin. The rows are held in memory. With --each-column, the rate is that of all
    the columns together.

    \b
    Example:
      cpdstream calibrate -m afcd --false-alarm-every 20000 quiet.csv > tuned.yaml
    """
    if config.input.categories:
        raise ConfigError("calibrate resamples numbers, and so takes no --categories")
    detector = config.detector()
    params = detector.settings.as_dict()
    with Terminal(verbose) as reporter:
        quiet = load_rows(files or [STDIN], config, reporter, detector.reads, detector.needs_dates)
        whole = Sample(quiet.block.values, quiet.block.clock)
        found = calibrate_samples(
            {key: whole.take(rows) for key, rows in quiet.rows.items()},
            detector.name,
            params,
            every=false_alarm_every,
            seed=params.get("seed", config.seed or 0),
            progress=lambda share: reporter.progress(len(whole.values), share),
            each_column=config.report.each_column,
        )
        for warning in found.warnings:
            reporter.warn(warning)
        reporter.summary(f"sensitivity {found.sensitivity:g}: {_expectation(found)}")

    chosen = {name: params[name] for name in (*config.file_params, *config.params)}
    if config.seed is not None and "seed" in params:
        chosen["seed"] = config.seed
    comments = [
        f"Calibrated on {len(whole.values):,} quiet rows "
        f"for a false alarm every {false_alarm_every:,} rows.",
        f"Expect {_expectation(found)}.",
        *(f"Warning: {warning}." for warning in found.warnings),
    ]
    sections = {
        "method": detector.name,
        "params": chosen | {"sensitivity": found.sensitivity},
        "input": _not_default(config.input) | _not_default(config.timeline),
        "report": _not_default(config.report),
    }
    with Output() as output:
        output.write(_document(comments, {name: part for name, part in sections.items() if part}))


def _not_default(settings: Settings) -> dict[str, object]:
    declared = settings.parameters()
    return {name: v for name, v in settings.as_dict().items() if v != declared[name].default}


def _expectation(found: Calibration) -> str:
    typical, low, high = map(_roughly, (found.false_alarm_every, *found.interval))
    if math.isinf(found.false_alarm_every):
        return f"at most one false alarm every {low} rows ({CONFIDENCE:.0%} sure)"
    return f"a false alarm every {typical} rows ({CONFIDENCE:.0%} interval: {low} to {high})"


def _roughly(rows: float) -> str:
    return f"{float(f'{rows:.2g}'):,.0f}"


def _document(comments: list[str], sections: Mapping[str, object]) -> bytes:
    head = "".join(f"# {printable(comment)}\n" for comment in comments)
    return (head + yaml.safe_dump(sections, sort_keys=False, allow_unicode=True)).encode()
