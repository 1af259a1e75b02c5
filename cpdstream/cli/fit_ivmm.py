"""`cpdstream fit-ivmm`."""

import click

from cpdstream.cli import options
from cpdstream.cli.flags.events import for_events, refuse_categories
from cpdstream.cli.peaks import show_peaks
from cpdstream.cli.terminal import Terminal
from cpdstream.errors import ConfigError
from cpdstream.methods.ivmm.detector import Ivmm, IvmmSettings
from cpdstream.methods.ivmm.settings import MixtureSettings
from cpdstream.pipeline.config import Config
from cpdstream.pipeline.habits.fitting import Fitting
from cpdstream.pipeline.job import Job
from cpdstream.pipeline.runner import run


@for_events
@click.command()
@click.option(
    "--period",
    metavar="PERIOD",
    help="hour, day, week, year, or a number such as 360.  [default: day]",
)
@click.option("--half-life", metavar="AGE", help="Events this old count half; say 30d or 12h.")
@click.option("--batch-fit", is_flag=True, help="Fit all events at once: the paper's baseline.")
@options.configured
@options.job(resumable=True)
@options.max_keys
def command(
    config: Config,
    job: Job,
    reporter: Terminal,
    period: str | None,
    half_life: str | None,
    batch_fit: bool,
    max_keys: int,
) -> None:
    """Learn when events happen, and write the peaks as a JSON line.

    With --state, adds the new events to a saved model. With --key, fits a model for each value.

    \b
    Examples:
      cpdstream fit-ivmm sample_data/times.csv
      cpdstream fit-ivmm --period week --key user --state habits.json logins.csv
    """
    config.timeline.check_follow(job.follow)
    refuse_categories(config)
    if config.method not in (None, Ivmm.name):
        raise ConfigError(f"{config.file}: is for {config.method}, not for {Ivmm.name}")
    # One config serves the detector and this command, which has no use for the alarm's settings.
    chosen = config.settings(
        IvmmSettings, period=period, half_life=half_life, batch_fit=batch_fit or None
    )
    settings = MixtureSettings(**chosen.mixture_params())
    fitting = Fitting(
        settings, config.input, config.timeline, reporter, state=job.state, max_keys=max_keys
    )
    run(fitting, job, config.input, reporter)
    show_peaks(fitting.habits, reporter)
