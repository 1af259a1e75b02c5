from contextlib import suppress

import numpy as np
import pytest

from cpdstream import ConfigError
from cpdstream.pipeline.config import Config
from tests.conftest import ROOT

BOMB = "a: &a [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"{new}: &{new} [{', '.join([f'*{old}'] * 9)}]\n"
    for old, new in zip("abcdefghi", "bcdefghij", strict=True)
)


@pytest.fixture
def gather(tmp_path):
    def from_text(text, **flags):
        path = tmp_path / "my.yaml"
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return Config.gather(
            path, **{"method": None, "params": {}, "input": {}, "seed": None, **flags}
        )

    return from_text


def test_flags_override_the_file(gather):
    text = (
        "method: afcd\nparams: {slow_window: 300, sensitivity: 2}\ninput: {key: a, time_column: t}"
    )
    config = gather(text, method="cafcd", params={"sensitivity": "3"}, input={"key": "b"})
    detector = config.detector()
    assert detector.name == "cafcd"
    assert (detector.settings.slow_window, detector.settings.sensitivity) == (300, 3)
    assert (config.input.key, config.input.time_column) == ("b", "t")


def test_each_stage_gets_its_options(gather):
    text = "input: {key: a, every: 5m}\nreport: {min_change: 5%, format: csv, show: [007]}"
    config = gather(text, input={"skip_seen": True}, report={"format": "text"})
    assert (config.input.key, config.timeline.every, config.timeline.skip_seen) == ("a", 300, True)
    report = config.report
    assert (report.min_change, report.format, report.show) == ("5%", "text", ["007"])


def test_a_method_is_named_in_any_case(gather):
    assert gather("method: AUTO").detector().name == "auto"
    assert gather("", method="Afcd").detector().name == "afcd"


def test_the_period_is_the_methods_parameter(gather):
    text = "method: ivmm\ninput: {period: week}"
    assert gather(text).detector().settings.period == "week"
    assert gather(text, period="hour").detector().settings.period == "hour"


def test_names_stay_text(gather):
    options = gather("input: {columns: [007, no, 1e3], key: 'null', time_column: ~}").input
    assert list(options.columns) == ["007", "no", "1e3"]
    assert (options.key, options.time_column) == ("null", None)


@pytest.mark.parametrize("text", ["", "# nothing\n", "params:\ninput:\n", "{}".encode("utf-16")])
def test_an_empty_file_means_the_defaults(gather, text):
    assert gather(text).detector().name == "auto"


def test_the_seed_goes_to_methods_that_take_one(gather):
    assert gather("method: mcpd", seed=4).detector().settings.seed == 4
    assert gather("method: afcd", seed=4).detector().name == "afcd"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("method: [", "line 1: not valid YAML"),
        ("metod: afcd", "unknown key 'metod'; choose from method, params, input"),
        ("method: [afcd]", "unknown method .*; choose from auto, "),
        ("method: afcd\nparams: {slow: 1}", "unknown parameter 'slow'; choose from .*slow_window"),
        (
            "params: {sensitivity: high}",
            "sensitivity must be a number from 0.01 to 100, not 'high'",
        ),
        ("input: {column: x}", "unknown input option 'column'; choose from columns"),
        ("method: glr\ninput: {period: day}", "glr takes no period"),
        ("report: {colour: red}", "unknown report option 'colour'"),
        ("report: {columns: [a]}", "columns must be a mapping of names to filters"),
        ("report: {columns: {a: {format: csv}}}", "column 'a': unknown filter 'format'"),
        ("report: {keys: {k: {columns: {a: {since: x}}}}}", "key 'k': column 'a': since must be"),
        ("params: [1]", "params must hold"),
        ("time,level\n1,2", "expected the keys method, params, input"),
        ("method: afcd\nmethod: glr", "line 2: 'method' is given twice"),
        (BOMB, "more than 50,000 values"),
        ("&a [*a]", "nested more than 20"),
        ("[" * 50_000, "nested more than 20"),
        ("#" * 300_000, "larger than the limit of 256 KB"),
        (b"\x89PNG\0", "not YAML text"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_faults_name_the_file_and_the_cause(gather, text, message):
    with pytest.raises(ConfigError, match=rf"my\.yaml: {message}"):
        gather(text).detector()


def test_a_damaged_file_is_refused_or_valid(gather):
    rng = np.random.default_rng(0)
    texts = [path.read_text() for path in sorted((ROOT / "configs").rglob("*.yaml"))]
    valid = 0
    for trial in range(400):
        lines = texts[trial % len(texts)].splitlines()
        text = list("\n".join(line.partition("#")[0] for line in lines).strip())
        for position in rng.integers(len(text), size=rng.integers(1, 3)):
            text[position] = rng.choice(list("[]{}:,&*!|>'\"%-?\n\t 09e.\\"))
        with suppress(ConfigError):
            gather("".join(text)).detector().start(["x"])
            valid += 1
    assert 0 < valid < 400
