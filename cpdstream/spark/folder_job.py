"""The work of `cpdstream spark`: a folder of tables in, a folder of JSON lines out."""

import json
import time
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from pyspark.sql import DataFrame, SparkSession

from cpdstream.core import snapshot
from cpdstream.errors import ConfigError, InputError, StateError, listed
from cpdstream.io.block import Layout
from cpdstream.io.cells.dates import DateMemory
from cpdstream.pipeline.config import Config
from cpdstream.pipeline.job import Reporter
from cpdstream.pipeline.resume.state_file import locked
from cpdstream.spark import batch, streaming
from cpdstream.spark.file_reader import FileReader
from cpdstream.spark.folders import Folder
from cpdstream.spark.publishing import publish
from cpdstream.spark.stream_setup import ONLY_SIGNALS, StreamSetup, refuse_unsupported, require_same

_MANIFEST = "cpdstream.json"
_FILE_SCHEMA = "path string, modificationTime timestamp, length long, content binary"
# Spark would silently pass over a file that is a week older than the newest, as a moved one may be.
_ANY_AGE = "36500d"
_FIXED_OPTIONS = ("key", "time_column", "columns", "timezone")
_POLL_SECONDS = 0.5
_OPERATOR_NOTES = "state/0/_metadata/v2"


@dataclass(frozen=True, kw_only=True)
class FolderJob:
    """Each field is the command-line option of the same name."""

    folder: str
    output: str
    on_error: str = "skip"
    trace: bool = False
    alarms: bool = False
    keep_repeats: bool = False
    checkpoint: str | None = None
    once: bool = False
    interval: float
    files_per_batch: int | None = None
    expire_after: float | None = None
    partitions: int | None = None

    def __post_init__(self) -> None:
        for name in ("once", "files_per_batch", "expire_after"):
            if getattr(self, name) and self.checkpoint is None:
                raise ConfigError(f"--{name.replace('_', '-')} needs --checkpoint")
        if "" in (self.folder, self.output, self.checkpoint):
            raise ConfigError("the name of a folder is empty")


class FolderRun:
    """One run of a job. Building it checks the config, before Spark takes its time to start."""

    def __init__(self, job: FolderJob, config: Config, reporter: Reporter) -> None:
        if config.input.key is None:
            raise ConfigError("give --key: Spark shares out the work by key")
        if config.input.stamp:
            raise ConfigError("Spark has no --stamp: it sorts rows by the times that they carry")
        if config.input.categories:
            raise ConfigError(f"Spark has no --categories: {ONLY_SIGNALS}")
        refuse_unsupported(config.timeline, config.report, streaming=job.checkpoint is not None)
        self._job, self._config, self._reporter = job, config, reporter
        self._template = config.detector()
        self._reader = FileReader(
            options=config.input,
            reads=config.timeline.reads(self._template.reads),
            needs_dates=self._template.needs_dates,
            stop_at_first=job.on_error == "fail",
        )

    def on(self, spark: SparkSession) -> None:
        """Run to the end; or, with a checkpoint and without `once`, until interrupted."""
        source, output = Folder(spark, self._job.folder), Folder(spark, self._job.output)
        if not source.is_folder():
            raise InputError(f"{source.name}: no such folder")
        for name in filter(None, (self._job.output, self._job.checkpoint)):
            if source.holds(Folder(spark, name)):
                raise ConfigError(f"{name} lies in the input folder, and would be read as input")
        source.require_readable_names()
        self._set_partitions(spark)
        if self._job.checkpoint is None:
            self._run_batch(spark, source, output)
            return
        checkpoint = Folder(spark, self._job.checkpoint)
        with _exclusive(checkpoint):
            self._run_stream(spark, source, output, checkpoint)

    def _run_batch(self, spark: SparkSession, source: Folder, output: Folder) -> None:
        _require_empty(output)
        if reader := self._examine_first_file(source):
            setup = self._setup(reader)
            setup.rehearse(self._reporter)
            records = batch.detect(_files(spark.read, source), reader, setup)
            publish(records, output, 0, self._reporter)
        output.write("_SUCCESS", b"")

    def _run_stream(
        self, spark: SparkSession, source: Folder, output: Folder, checkpoint: Folder
    ) -> None:
        job = self._job
        if checkpoint.exists(_MANIFEST):
            reader = self._resume(source, checkpoint)
            self._setup(reader).rehearse(self._reporter)
        elif started := self._begin(source, output, checkpoint):
            reader = started
        else:
            return
        files = spark.readStream.schema(_FILE_SCHEMA).option("maxFileAge", _ANY_AGE)
        if job.files_per_batch:
            files = files.option("maxFilesPerTrigger", job.files_per_batch)
        timers = _has_timers(checkpoint)
        records = streaming.detect(_files(files, source), reader, self._setup(reader), timers)
        # With timers Spark runs batches that have no rows. Only a job that waits for keys to expire
        # has a use for them.
        waits_for_timers = bool(job.expire_after) and not job.once
        spark.conf.set("spark.sql.streaming.noDataMicroBatches.enabled", waits_for_timers)

        def sink(found: DataFrame, number: int) -> None:
            publish(found, Folder(spark, output.uri), number, self._reporter)

        writer = records.writeStream.foreachBatch(sink).option("checkpointLocation", checkpoint.uri)
        pace = {"processingTime": f"{round(1000 * self._job.interval)} milliseconds"}
        query = writer.trigger(**({"availableNow": True} if job.once else pace)).start()
        names_due = time.monotonic() + job.interval
        while query.isActive:  # Waiting in Python, not in the JVM, lets signals through.
            time.sleep(_POLL_SECONDS)
            if time.monotonic() > names_due:
                source.require_readable_names()
                names_due = time.monotonic() + job.interval
        query.awaitTermination()

    def _set_partitions(self, spark: SparkSession) -> None:
        setting, partitions = "spark.sql.shuffle.partitions", self._job.partitions
        context = spark.sparkContext
        if context.master.startswith("local") and not context.getConf().contains(setting):
            partitions = partitions or context.defaultParallelism  # Spark's 200 suit a cluster.
        if partitions:
            spark.conf.set(setting, partitions)

    def _examine_first_file(self, source: Folder, quietly: bool = False) -> FileReader | None:
        """A reader for files like the first one that has rows, if any has."""
        for name, _ in source.sizes():
            with source.local_copy(name) as path:
                if reader := self._reader.settled_by(f"{source.name}/{name}", path):
                    self._describe(reader)
                    return reader
        if not quietly:
            self._reporter.warn("the input has no data rows")
        return None

    def _describe(self, reader: FileReader) -> None:
        assert reader.layout is not None
        left_out = "".join(f"; left out {name} ({why})" for name, why in reader.layout.left_out)
        signals = listed(reader.layout.signals)
        self._reporter.summary(f"reading {signals}; time in {reader.layout.time}{left_out}")

    def _setup(self, reader: FileReader) -> StreamSetup:
        assert reader.layout is not None
        assert reader.times is not None
        dates = DateMemory(order=reader.times["order"])
        return StreamSetup(
            method=self._template.name,
            settings=self._template.settings,
            layout=replace(reader.layout, dates=dates),
            reading=self._config.input,
            timeline=self._config.timeline,
            report=self._config.report,
            trace=self._job.trace,
            alarms=self._job.alarms,
            keep_repeats=self._job.keep_repeats,
            expire_after=self._job.expire_after,
        )

    def _begin(self, source: Folder, output: Folder, checkpoint: Folder) -> FileReader | None:
        """Wait for the first rows, and note what they settle in a new checkpoint."""
        _require_empty(output)
        if any(not name.startswith(_MANIFEST) for name, _ in checkpoint.sizes()):
            raise StateError(f"{checkpoint.name}: is neither empty nor a checkpoint of cpdstream")
        while not (reader := self._examine_first_file(source, quietly=not self._job.once)):
            if self._job.once:
                return None
            time.sleep(self._job.interval)
        assert reader.layout is not None
        self._setup(reader).rehearse(self._reporter)
        manifest = {
            "plan": self._setup(reader).identity,
            "options": {name: getattr(reader.options, name) for name in _FIXED_OPTIONS},
            "input": source.uri,
            "layout": reader.layout.as_dict(),
            "times": reader.times,
        }
        checkpoint.write(_MANIFEST, json.dumps(manifest).encode())
        return reader

    def _resume(self, source: Folder, checkpoint: Folder) -> FileReader:
        """The reader that the checkpoint notes. Options that contradict it are refused."""
        try:
            with snapshot.parsing():
                saved = json.loads(checkpoint.read(_MANIFEST))
                layout = Layout.from_dict(saved["layout"])
                reader = replace(self._reader, layout=layout, times=saved["times"])
                self._setup(reader).check(saved["plan"])
                require_same("input folder", saved["input"], source.uri)
                for name in _FIXED_OPTIONS:
                    require_same(name, saved["options"][name], getattr(reader.options, name))
        except StateError as error:
            raise StateError(f"{checkpoint.name}: {error}") from error
        return reader


def _exclusive(checkpoint: Folder) -> AbstractContextManager[object]:
    """Keep other jobs off a checkpoint, on a file system that has locks."""
    if not checkpoint.local:
        return nullcontext()
    checkpoint.local.mkdir(parents=True, exist_ok=True)
    return locked(checkpoint.local / _MANIFEST)


def _has_timers(checkpoint: Folder) -> bool:
    """Whether Spark keeps timers here. It refuses to change that, so the job must agree with it.

    A new checkpoint always has them, so that an expiry can be added later. Release 1 asked for
    them only with an expiry, and left Spark's own notes as the only record of that.
    """
    notes = checkpoint / _OPERATOR_NOTES
    return not any(b"NoTime" in notes.read(name) for name, _ in islice(notes.sizes(), 1))


def _require_empty(output: Folder) -> None:
    if any(output.sizes()):
        raise InputError(f"{output.name}: already has files; name a new or empty folder")


def _files(reader: Any, source: Folder) -> DataFrame:
    """A row for each file. Workers stream local ones themselves, so those may be of any size."""
    files = reader.format("binaryFile").option("recursiveFileLookup", True).load(source.pattern)
    return files.select("path") if source.local else files.select("path", "content")
