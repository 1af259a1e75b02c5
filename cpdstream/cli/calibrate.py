"""`cpdstream calibrate`."""

import math
from collections.abc import Mapping

import click
import yaml

from cpdstream.cli import options
from cpdstream.cli.terminal import Terminal
from cpdstream.errors import printable
from cpdstream.evaluation.calibrating.calibration import CONFIDENCE, RAREST, Calibration, calibrate
from cpdstream.io.output import Output
from cpdstream.methods.registry import DEFAULT_METHOD
from cpdstream.pipeline.config import Config
from cpdstream.pipeline.job import Job
from cpdstream.pipeline.loading import load_rows, reads_of


@click.command()
@click.argument("files", nargs=-1, type=click.Path(readable=False), metavar="[FILE]...")
@click.option(
    "--false-alarm-every",
    "every",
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
@options.configured
@click.option("-v", "--verbose", is_flag=True, help="Say how the input was understood.")
def command(config: Config, files: tuple[str, ...], every: int, verbose: bool) -> None:
    """Find the highest sensitivity that keeps false alarms rare, and print a config with it.

    FILE is a stretch of your data without a change, at best several times longer than
    --false-alarm-every. With no FILE, or with -, reads stdin. The rows are held in memory.

    \b
    Example:
      cpdstream calibrate -m afcd --false-alarm-every 20000 quiet.csv > tuned.yaml
    """
    detector = config.detector()
    params = detector.settings.as_dict()
    job = Job(files=files or Job.files)
    with Terminal(verbose) as reporter:
        quiet = load_rows(
            job, config.input, reporter, reads_of(detector.name), detector.needs_dates
        )
        found = calibrate(
            {key: quiet.values[rows] for key, rows in quiet.rows.items()},
            detector.name,
            false_alarm_every=every,
            progress=lambda share: reporter.progress(len(quiet.values), share),
            **{"seed": config.seed or 0, **params},
        )
        for warning in found.warnings:
            reporter.warn(warning)
        reporter.summary(f"sensitivity {found.sensitivity:g}: {_expectation(found)}")

    chosen = {name: params[name] for name in (*config.file_params, *config.params)}
    if config.seed is not None and "seed" in params:
        chosen["seed"] = config.seed
    reading = {name: value for name, value in config.input.as_dict().items() if value is not None}
    comments = [
        f"Calibrated on {len(quiet.values):,} quiet rows for a false alarm every {every:,} rows.",
        f"Expect {_expectation(found)}.",
        *(f"Warning: {warning}." for warning in found.warnings),
    ]
    sections = {"method": detector.name, "params": chosen | {"sensitivity": found.sensitivity}}
    with Output() as output:
        output.write(_document(comments, sections | ({"input": reading} if reading else {})))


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
