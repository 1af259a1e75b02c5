"""One run: inputs to a consumer to the output."""

from collections.abc import Iterable
from contextlib import nullcontext
from pathlib import Path

from cpdstream.errors import ConfigError, Interrupted
from cpdstream.io.block import Block
from cpdstream.io.options import InputOptions
from cpdstream.io.output import Output
from cpdstream.io.source import STDIN
from cpdstream.pipeline.consumer import Consumer, Resumable
from cpdstream.pipeline.inputs import Inputs
from cpdstream.pipeline.job import Job, Reporter
from cpdstream.pipeline.resume.checkpoints import checkpointing
from cpdstream.pipeline.shutdown import Shutdown


def run(consumer: Consumer, job: Job, options: InputOptions, reporter: Reporter) -> None:
    """Stream the job's files through the consumer.

    After an error the state stays at its last checkpoint. After a signal it is saved, and
    Interrupted is raised.
    """
    _check_distinct(job)
    shutdown = Shutdown()
    inputs = Inputs(job, options, reporter, shutdown, consumer.reads, consumer.needs_dates)
    with (
        Output(job.output) as output,
        checkpointing(job.state, job.checkpoint_every, consumer, inputs, output)
        if job.state and isinstance(consumer, Resumable)
        else nullcontext() as checkpoints,
    ):

        def write(pieces: Iterable[bytes]) -> None:
            for lines in filter(None, pieces):
                if not output.path:
                    reporter.make_way()
                with shutdown.impatiently():
                    (checkpoints or output).write(lines)

        with shutdown:
            started = False
            for event in inputs:
                if isinstance(event, Block):
                    if not started and inputs.layout:
                        consumer.start(inputs.layout)
                        started = True
                    write(consumer.consume(event))
                    continue
                if checkpoints:
                    checkpoints.pause(event)
                if job.follow:  # An idle file would never show that `head` has had enough.
                    output.check_reader()
            if checkpoints:
                checkpoints.save()
        if shutdown.requested:
            raise Interrupted(shutdown.requested)
        reporter.summary(inputs.describe())
        write(consumer.finish(resumable=checkpoints is not None))
        if checkpoints:
            checkpoints.save()


def _check_distinct(job: Job) -> None:
    """Refuse to write over, or into, a file that the run also uses for something else."""
    uses = {Path(name).resolve(): "an input" for name in job.files if name != STDIN}
    for flag, path in (("--state", job.state), ("--output", job.output)):
        if path and (path.is_file() or not path.exists()):
            if path.resolve() in uses:
                raise ConfigError(f"{flag} {path} is also {uses[path.resolve()]}")
            uses[path.resolve()] = f"the {flag} file"
