"""configs/paper/ivmm.yaml gives the published algorithm."""

import json

import numpy as np
import pytest

from benchmarks.configs import from_config
from cpdstream import ConfigError, VonMisesMixture
from cpdstream.core import snapshot
from cpdstream.evaluation import simulate
from cpdstream.evaluation.simulating.protocols import DAY, HOUR
from tests.conftest import ROOT


def published(times):
    model = VonMisesMixture(**from_config("paper/ivmm").settings.mixture_params())
    model.update(times)
    return model


def jobs(count):
    """One batch of 100 events for each of `count` jobs, which run a quarter of an hour apart."""
    planned = np.repeat(900.0 * np.arange(count), 100)
    return planned + np.random.default_rng(0).normal(0, 60, len(planned)) + HOUR


def test_there_is_no_limit_on_components(cli, tmp_path):
    text = "".join(f"{time:.0f}\n" for time in jobs(80))
    args = "-c", ROOT / "configs/paper/ivmm.yaml", "--time-format", "seconds", "--state", "m.json"
    fitted = cli("fit-ivmm", *args, stdin=text)
    (record,) = fitted.records
    means = [component["mean"] for component in record["components"]]
    assert means == pytest.approx(HOUR + 900 * np.arange(80), abs=30)
    assert cli("merge-ivmm", "m.json").records == [record]
    (tmp_path / "printed.json").write_text(fitted.out)
    assert cli("merge-ivmm", "printed.json").records == [record]


def test_a_model_of_many_components_resumes_exactly():
    times = jobs(30)
    model = VonMisesMixture.restore(json.loads(json.dumps(published(times[:2050]).state())))
    model.update(times[2050:])
    assert model.state() == published(times).state()


def test_a_sharp_peak_is_folded_into_a_background_with_the_same_mean():
    rng = np.random.default_rng(0)
    sharp, broad = rng.vonmises(0, 150, 50), rng.vonmises(0, 2, 50)
    times = (np.concatenate([sharp, -sharp, broad, -broad]) / (2 * np.pi) + 0.5) * DAY
    assert [round(component.mean / HOUR) for component in published(times).components] == [12]


def test_a_batch_is_100_events_and_has_at_most_7_components():
    times = np.random.default_rng(0).normal(np.resize(2 * HOUR * np.arange(8), 101), 300)
    saved = published(times).state()["model"]
    assert (saved["fitted"], len(saved["components"])) == (100, 7)


def test_no_limit_is_refused_for_the_rule_that_needs_one():
    with pytest.raises(ConfigError, match="unlimited needs merge=ftest"):
        VonMisesMixture(max_components="unlimited")


def test_a_packed_table_of_components_from_format_1_opens():
    class Format1:
        def saved_fields(self):
            return {"components": None}

    model = VonMisesMixture(period="week")
    model.update(simulate("habits", segment=2000, segments=1).values)
    state, old = model.state(), Format1()
    rows = state["model"]["components"]
    old.components = np.vstack([rows, np.zeros((36 - len(rows), 3))])
    state["model"] |= snapshot.dump(old)
    assert isinstance(state["model"]["components"], str)
    assert VonMisesMixture.restore({**state, "format": 1}).record() == model.record()
