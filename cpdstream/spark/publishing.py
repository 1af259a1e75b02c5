"""Records into a folder of JSON lines files, each exactly once.

Spark's own file sink is exact only for readers that consult its log: after a crash, `cat` sees
the abandoned files too. Here a batch is written out of sight, and its files are then renamed to
names made of the batch and the partition. A batch that Spark runs again has the same rows and
state, hence the same files, and those already in place are left alone.
"""

import json

from pyspark.sql import DataFrame, Observation
from pyspark.sql import functions as sql

from cpdstream.pipeline.job import Reporter, counted
from cpdstream.spark.folders import Folder
from cpdstream.spark.results import CAUSES, worded

_STAGING = ".staging"


def publish(records: DataFrame, output: Folder, batch: int, reporter: Reporter) -> None:
    """Put the records of one batch in place, and report its warnings."""
    observation = Observation()
    kept = records.observe(observation, *_totals()).where(sql.col("type") != "warning")
    staging = output / _STAGING
    options = {"compression": "none", "maxRecordsPerFile": 0}
    kept.select("record").write.mode("overwrite").options(**options).text(staging.uri)
    for name, size in list(staging.sizes()):
        partition = name.split("-")[1]  # part-00007-<random>-c000.txt
        final_name = f"batch-{batch:08}-part-{partition}.jsonl"
        if size and not output.exists(final_name):
            staging.move(name, output, final_name)
    staging.remove()
    totals = observation.get
    for cause in CAUSES:
        if totals[cause]:
            sample = json.loads(totals[f"{cause}_sample"])
            reporter.warn(worded(cause, totals[cause], sample["example"], sample.get("key")))
    reporter.summary(f"batch {batch}: found {counted(totals['changes'], 'change')}")


def _totals() -> list[sql.Column]:
    """Sums that Spark gathers as it writes, since millions of keys may each have a warning."""
    warning = sql.when(sql.col("type") == "warning", sql.col("record"))
    totals = [sql.count_if(sql.col("type") == "change").alias("changes")]
    for cause in CAUSES:
        record = sql.when(sql.get_json_object(warning, "$.cause") == cause, warning)
        totals.append(sql.sum(sql.get_json_object(record, "$.count").cast("long")).alias(cause))
        totals.append(sql.min(record).alias(f"{cause}_sample"))
    return totals
