"""The command without Spark. tests/spark has the rest."""

from tests.conftest import ROOT


def test_only_running_it_needs_pyspark(cli, tmp_path):
    (tmp_path / "pyspark.py").write_text("raise ImportError")
    env = {"PYTHONPATH": f"{tmp_path}:{ROOT}"}
    assert "--checkpoint" in cli("spark", "--help", env=env).out
    result = cli("spark", "--key", "device", "-o", "out", "in", env=env)
    assert result.code == 1
    assert result.err == (
        "cpdstream: Spark needs pyspark: in the source folder, pip install '.[spark]'\n"
    )
