"""The examples of docs/spark.md run, with a folder of files in the place of Kafka."""

import json
import re
import shlex

from tests.conftest import ROOT
from tests.spark.conftest import CONF, PATIENCE, wait_for
from tests.spark.fleet import by_key, deliver, fleet, one_process, published

PAGE = (ROOT / "docs/spark.md").read_text()
KAFKA = re.compile(r'spark\.readStream\.format\("kafka"\).*?\.load\(\)', re.DOTALL)


def examples(language):
    return re.findall(rf"^```{language}\n(.*?)^```$", PAGE, re.MULTILINE | re.DOTALL)


def test_the_commands(spawn, tmp_path):
    lines = "".join(examples("bash")).splitlines()
    batch, stream = (shlex.split(line)[1:] for line in lines if line.startswith("cpdstream "))
    deliver(tmp_path / "readings/1.csv", fleet())
    deliver(tmp_path / "incoming/1.csv", fleet())
    quick = [f"--conf={name}={value}" for name, value in CONF.items()]
    for command, same in ((batch, []), ([*stream, "--once"], ["--state", tmp_path / "s"])):
        process = spawn(*command, *quick)
        assert (*process.communicate(timeout=PATIENCE), process.returncode) == (b"", b"", 0)
        assert published(tmp_path / "changes") == one_process(fleet(), *same)
        (tmp_path / "changes").rename(tmp_path / f"changes-{len(same)}")


def test_the_kafka_example(spark, tmp_path):
    rows = [(key, f"{time}Z", level) for key, time, level in fleet() if key == "a" and level]
    messages = (json.dumps({"device": key, "time": time, "x": float(x)}) for key, time, x in rows)
    (tmp_path / "in").mkdir()
    (tmp_path / "in/1").write_text("\n".join(messages))
    code = KAFKA.sub('spark.readStream.text("in/")', examples("py")[0])
    code = re.sub(r'"(\w+/)"', rf'"{tmp_path}/\1"', code).replace("10 minutes", "1 second")
    spark.conf.unset("spark.sql.streaming.noDataMicroBatches.enabled")
    # The session is running already, so the connector is not fetched.
    exec(code.replace(".awaitTermination()", ""), {})
    (query,) = spark.streams.active
    try:
        wait_for(lambda: query.lastProgress or not query.isActive)
        query.processAllAvailable()  # This would never return if empty batches ran without end.
    finally:
        query.stop()
    assert [path.name for path in tmp_path.glob("state/commits/[0-9]*")] == ["0"]
    found = by_key(row.record for row in spark.read.parquet(f"{tmp_path}/changes").collect())
    expected = one_process(rows, "-m", "cafcd", "--state", tmp_path / "s")
    assert found["a"] == [line.replace("level", "x") for line in expected["a"]]


def test_the_example_of_habits(spark):
    rows = [(user, f"2026-03-{day:02} 09:{day:02}") for user in "ab" for day in range(2, 30, 7)]
    names = {"logins": spark.createDataFrame(rows, "user string, at string")}
    exec(f"import cpdstream.spark\n{examples('py')[1]}", names)
    assert names["model"].n == 8
    assert sorted(row.key for row in names["models"].collect()) == ["a", "b"]
