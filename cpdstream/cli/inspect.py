"""`cpdstream inspect`."""

import click

from cpdstream.cli import options
from cpdstream.cli.help import GroupedCommand
from cpdstream.errors import InputError
from cpdstream.io.block import Block
from cpdstream.io.inspection import as_config
from cpdstream.io.output import Output
from cpdstream.io.source import STDIN
from cpdstream.pipeline.config import Config
from cpdstream.pipeline.inputs import Inputs
from cpdstream.pipeline.job import Job, Reporter
from cpdstream.pipeline.shutdown import Shutdown
from cpdstream.timeline.options import TimelineOptions
from cpdstream.timeline.timeline import Timeline


class _Doubts(Reporter):
    """Keeps the warnings, to be printed as comments."""

    def __init__(self) -> None:
        self.messages: list[str] = []

    def warn(self, message: str) -> None:
        self.messages.append(message)


@click.command(cls=GroupedCommand)
@click.argument("file", default=STDIN, type=click.Path(readable=False))
@click.option(
    "-c", "--config", "config_file", type=options.FILE, metavar="FILE", help="YAML config."
)
@click.option("-m", "--method", metavar="NAME", help="Read what this method would.")
@options.reading
def command(config: Config, file: str) -> None:
    """Print how a file is read, as a config to check, correct and keep.

    Comments give each column's role, the lines used and passed over, and each doubt. With the
    config, detect guesses nothing.

    \b
    Examples:
      cpdstream inspect sample_data/metrics.csv > metrics.yaml
      cpdstream detect --config metrics.yaml sample_data/metrics.csv
    """
    doubts, detector = _Doubts(), config.detector()
    reads = config.timeline.reads(detector.reads)
    job = Job(files=[file])
    inputs = Inputs(job, config.input, doubts, Shutdown(), reads, detector.needs_dates, clock=True)
    timeline, layout = Timeline(config.timeline, doubts.warn), None
    for block in inputs:
        if isinstance(block, Block) and inputs.layout:
            layout = layout or timeline.start(inputs.layout)
            list(timeline.order(block))
    if inputs.reader is None or layout is None:
        raise InputError(f"{'stdin' if file == STDIN else file}: the input has no data rows")
    list(timeline.release())
    timeline.finish()
    usual = TimelineOptions().as_dict()
    in_time = {n: value for n, value in config.timeline.as_dict().items() if value != usual[n]}
    if config.timeline.every:
        in_time["every"] = f"{config.timeline.every:.15g}s"
    said = [message.removeprefix(f"{inputs.reader.name}: ") for message in doubts.messages]
    lines = list(as_config(inputs.reader, in_time, inputs.rows, said))
    lines += [f"method: {config.method}"] if config.method else []
    with Output() as output:
        output.write("".join(f"{line}\n" for line in lines).encode())
