"""`cpdstream score-ivmm`."""

from dataclasses import replace
from pathlib import Path

import click

from cpdstream.cli import options
from cpdstream.cli.flags.events import for_events, refuse_categories
from cpdstream.cli.terminal import Terminal
from cpdstream.errors import ConfigError
from cpdstream.methods.ivmm.scoring import DEFAULT_ALPHA
from cpdstream.pipeline.config import Config
from cpdstream.pipeline.habits.models import read_habits
from cpdstream.pipeline.habits.scoring import Scoring
from cpdstream.pipeline.job import Job
from cpdstream.pipeline.runner import run

NOT_TYPICAL = 3


@for_events
@click.command()
@click.option(
    "--model",
    type=options.FILE,
    metavar="FILE",
    required=True,
    help="What fit-ivmm saved with --state, or printed.",
)
@click.option("--each", is_flag=True, help="Score every event, not the sample as a whole.")
@click.option(
    "--alpha",
    metavar="P",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    help=f"The level of the test behind 'typical'.  [default: {DEFAULT_ALPHA}]",
)
@click.option("--exit-code", is_flag=True, help=f"Exit with {NOT_TYPICAL} if any is not typical.")
@options.reading
@options.job()
@options.max_keys
def command(
    config: Config,
    job: Job,
    reporter: Terminal,
    model: Path,
    each: bool,
    alpha: float | None,
    exit_code: bool,
    max_keys: int,
) -> None:
    """Say whether events are typical of a model, in a JSON line for the sample or for each key.

    A model without keys serves every key. Times are read in the model's time zone.

    \b
    Examples:
      cpdstream score-ivmm --model habits.json last_week.csv
      tail -F logins.csv | cpdstream score-ivmm --model habits.json --key user --each
    """
    if job.output and job.output.resolve() == model.resolve():
        raise ConfigError(f"--output {job.output} is also the --model file")
    config.timeline.check_follow(job.follow)
    refuse_categories(config)
    habits = read_habits(model)
    scoring = Scoring(habits, config.timeline, reporter, each=each, alpha=alpha, max_keys=max_keys)
    timezone = config.input.timezone or habits.timezone
    run(scoring, job, replace(config.input, timezone=timezone), reporter)
    if exit_code and scoring.atypical:
        raise click.exceptions.Exit(NOT_TYPICAL)
