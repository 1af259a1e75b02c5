"""The command's Spark session: quiet, and with every failure as one line."""

import locale
import logging
import os
import re
import shutil
import signal
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from subprocess import TimeoutExpired
from tempfile import TemporaryFile
from threading import Thread
from typing import IO

from py4j.protocol import Py4JError
from pyspark import SparkContext
from pyspark.errors import PySparkException
from pyspark.sql import SparkSession

from cpdstream.errors import ConfigError, CpdstreamError

_DEFAULTS = {
    "spark.app.name": "cpdstream",
    "spark.ui.showConsoleProgress": "false",
    # Upload each batch's changes to the state, not a snapshot of it.
    "spark.sql.streaming.stateStore.rocksdb.changelogCheckpointing.enabled": "true",
}
# On one machine, nothing need listen to the network.
_LOCAL_DEFAULTS = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
}
_ASCII = ("ANSI_X3.4-1968", "US-ASCII", "ASCII")
_NEEDS_JAVA = "Spark needs Java 17 or later"
# A worker's exception comes back as text, inside a Java stack trace.
_OUR_ERROR = re.compile(r"^\s*cpdstream\.[\w.]+\.(\w+): (.+)", re.MULTILINE)
_ANY_ERROR = re.compile(r"\w(?:Exception|Error): (.+)")
_LONGEST_CAUSE = 300
_SHUTDOWN_SECONDS = 60


@contextmanager
def spark_session(master: str, conf: Mapping[str, str], show_log: bool) -> Iterator[SparkSession]:
    """The one session of this process. Spark's errors become `CpdstreamError`."""
    _require_java()
    if locale.getencoding() in _ASCII:  # Java would pass over files with other characters in names.
        os.environ["LC_ALL"] = "C.UTF-8"
    settings = {**_DEFAULTS, "spark.master": master, **conf}
    if settings["spark.master"].startswith("local"):
        settings = _LOCAL_DEFAULTS | settings
        os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
        os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
    if not show_log:
        logging.disable()
    try:
        yield _start(settings, show_log)
    except (PySparkException, Py4JError) as error:
        raise explain(str(error)) from error
    finally:
        _shut_down()


def _start(settings: Mapping[str, str], show_log: bool) -> SparkSession:
    on_interrupt = signal.getsignal(signal.SIGINT)
    with TemporaryFile() as log:
        try:
            with _diverted(sys.stderr if show_log else log):
                spark = SparkSession.builder.config(map=settings).getOrCreate()
        except (PySparkException, Py4JError) as error:
            log.seek(0)
            raise explain(f"{log.read().decode(errors='replace')}\n{error}") from error
    signal.signal(signal.SIGINT, on_interrupt)  # Spark has replaced the handler.
    if not show_log:
        spark.sparkContext.setLogLevel("OFF")
    return spark


def _shut_down() -> None:
    """Stop Spark and wait for its JVM, so that nothing goes on writing after the command."""
    # Each thread has its own connection to the JVM. A signal may have interrupted a call on this
    # thread's connection, so another thread stops Spark.
    stopper = Thread(target=_stop_context, daemon=True)
    stopper.start()
    stopper.join(_SHUTDOWN_SECONDS)
    if jvm := getattr(SparkContext._gateway, "proc", None):
        jvm.stdin.close()  # The JVM exits when its stdin closes.
        try:
            jvm.wait(_SHUTDOWN_SECONDS)
        except TimeoutExpired:
            jvm.kill()


def _stop_context() -> None:
    with suppress(Py4JError, OSError):  # The JVM may be what failed.
        if SparkContext._active_spark_context:
            SparkContext._active_spark_context.stop()


def explain(report: str) -> CpdstreamError:
    """The error at the root of one of Spark's reports."""
    if ours := _OUR_ERROR.findall(report):
        kind, message = ours[-1]  # The outermost of a chain, which names the file.
        return (ConfigError if kind == "ConfigError" else CpdstreamError)(message)
    if "UnsupportedClassVersionError" in report:
        return CpdstreamError(f"{_NEEDS_JAVA}; set JAVA_HOME to a newer one")
    if "No module named 'cpdstream" in report:
        return CpdstreamError("the workers lack cpdstream; install it in their Python")
    causes = _ANY_ERROR.findall(report) or report.strip().splitlines()[:1] or ["no cause given"]
    return CpdstreamError(f"Spark failed: {causes[-1][:_LONGEST_CAUSE]}; --verbose shows its log")


def _require_java() -> None:
    if home := os.environ.get("JAVA_HOME"):
        if not shutil.which(Path(home, "bin", "java")):
            raise CpdstreamError(f"{_NEEDS_JAVA}, and there is none in JAVA_HOME ({home})")
    elif not shutil.which("java"):
        raise CpdstreamError(f"{_NEEDS_JAVA}; install it, or set JAVA_HOME")


@contextmanager
def _diverted(target: IO[bytes] | IO[str]) -> Iterator[None]:
    """Processes started in here write to the target, in place of our stdout and stderr."""
    originals = {number: os.dup(number) for number in (1, 2)}
    try:
        for number in originals:
            os.dup2(target.fileno(), number)
        yield
    finally:
        for number, original in originals.items():
            os.dup2(original, number)
            os.close(original)
