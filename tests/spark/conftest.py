"""A real cluster: a master and two workers, each executor in its own JVM."""

import os
import time
from unittest import mock

import pytest

from cpdstream.spark.session import spark_session
from tests.conftest import ROOT

MASTER = "local-cluster[2,1,1024]"
PATIENCE = 900  # Only so that a hang fails; no test depends on speed.
# Short-lived JVMs do better without the optimising compiler. A busy machine misses heartbeats.
_QUICK_START = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"
CONF = {
    "spark.driver.extraJavaOptions": _QUICK_START,
    "spark.executor.extraJavaOptions": _QUICK_START,
    "spark.network.timeout": f"{PATIENCE}s",
    "spark.python.authenticate.socketTimeout": f"{PATIENCE}s",
    "spark.task.maxFailures": "1",
    "spark.sql.shuffle.partitions": "3",
    "spark.sql.session.timeZone": "UTC",
    "spark.sql.execution.arrow.maxRecordsPerBatch": "1000",  # Every key spans several batches.
}


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)


def pytest_collection_modifyitems(items):
    """Tests that start their own cluster go first, so that two never run at once."""
    items.sort(key=lambda item: "spark" in item.fixturenames)
    for item in items:
        # Spark leaves sockets to the garbage collector, and warns about pandas 3.
        item.add_marker(pytest.mark.filterwarnings("ignore"))


@pytest.fixture(scope="session")
def spark():
    with (
        mock.patch.dict(os.environ, PYTHONPATH=str(ROOT)),
        spark_session(MASTER, CONF, show_log=False) as session,
    ):
        # The map of executors includes the driver.
        wait_for(lambda: session.sparkContext._jsc.sc().getExecutorMemoryStatus().size() == 3)
        yield session
