"""Figures, checked by their artists and their pixels."""

import numpy as np
import pytest

from cpdstream import CpdstreamError, InputError, detect, segments
from cpdstream.evaluation import simulate
from cpdstream.methods.ivmm.mixture import VonMisesMixture
from cpdstream.plot import picture, plot_changes, plot_model
from cpdstream.plot.model_scene import compose_models

backend = pytest.importorskip("matplotlib.backends.backend_agg")


def pixels(figure):
    canvas = backend.FigureCanvasAgg(figure)
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())[::-1, :, :3].astype(int)


def test_a_spike_and_a_change_are_painted_where_they_are():
    values = np.zeros(200_000)
    values[61_234] = 1
    size = {"x": {"from": 10, "to": 13.5, "percent": 35}}
    figure = plot_changes(values, [{"index": 150_000, "detected_index": 150_042, "size": size}])
    image, (axes,) = pixels(figure), figure.axes
    (spike, level), (change, _) = axes.transData.transform([(61_234, 0.9), (150_000, 0.9)])
    blueness = image[int(level), :, 2] - image[int(level), :, 0]
    assert blueness.argmax() == pytest.approx(spike, abs=2)
    assert blueness.argmin() == pytest.approx(change, abs=2)
    assert [text.get_text() for text in axes.texts] == ["x +35%"]
    assert axes.get_position().height > 0.5


def test_a_frame_is_drawn_by_key_against_its_dates():
    pd = pytest.importorskip("pandas")
    noise = np.random.default_rng(0).normal(100, 0.1, 200)
    frame = pd.DataFrame(
        {
            "day": pd.date_range("2026-01-01", periods=100).repeat(2),
            "site": [7, 8] * 100,
            "ms": noise + 50 * (np.arange(200) >= 120) * (np.arange(200) % 2),
        }
    )
    figure = plot_changes(frame, detect(frame, key="site"), key="site")
    panels = [(a.get_title("left"), [text.get_text() for text in a.texts]) for a in figure.axes]
    assert panels == [("7: ms", []), ("8: ms", ["+50%"])]
    assert figure.axes[-1].get_xlabel() == "day"


def test_segments_are_drawn_like_changes():
    values = np.random.default_rng(0).normal(100, 0.1, 200) + 50 * (np.arange(200) >= 40)
    (axes,) = plot_changes(values, segments(values)).axes
    assert [(note.xy[0], note.get_text()) for note in axes.texts] == [(40, "+50%")]


def test_incidents_are_drawn_as_their_changes():
    values = np.random.default_rng(0).normal(100, 0.1, 300) + 50 * (np.arange(300) >= 100)
    values[200:250] = np.nan
    found = detect(values, time=np.arange(300), incidents=5, silent_after=20)
    assert [each.type for each in found] == ["incident", "silence", "silence"]
    (axes,) = plot_changes(values, found).axes
    assert [(note.xy[0], note.get_text()) for note in axes.texts] == [(100, "+50%")]


def test_dates_make_the_axis_and_names_stay_text():
    days = np.datetime64("2026-03-01") + np.arange(10).astype("m8[D]")
    figure = plot_changes(np.arange(10), times=days, title=r"$\oops{$")
    pixels(figure)
    assert "05 Mar" in [label.get_text() for label in figure.axes[0].get_xticklabels()]
    assert figure.texts[0].get_text() == r"$\oops{$"


@pytest.mark.parametrize(
    "values",
    [[1], [np.nan] * 5, [1e99, -1e99, 0], [1e-300, 2e-300], [1e9, 1e9], np.full((3, 20), np.nan)],
)
def test_odd_data_is_drawn_without_a_warning(values):
    assert pixels(plot_changes(values, [0])).min() == pytest.approx(33, abs=33)


def test_a_model_is_drawn_as_its_density_over_its_events():
    times = simulate("habits", segments=1, segment=1500).values
    model = VonMisesMixture()
    model.update(times)
    (habit,) = compose_models([model.record()], {None: times[:, 0]}, "")
    assert habit.density == pytest.approx(2 * np.pi * model.density(habit.offsets), rel=1e-3)
    assert habit.histogram.mean() == pytest.approx(1)
    assert habit.histogram.argmax() / len(habit.histogram) * 24 == pytest.approx(7.5, abs=0.6)

    clock, line = plot_model(model, times).axes
    assert (clock.name, clock.get_theta_direction()) == ("polar", -1)
    names = sorted(text.get_text()[:2] for text in line.texts if text.get_text().endswith("%)"))
    assert names in (["07", "18", "23"], ["07", "19", "23"])


def test_the_sharpest_peak_is_not_lost_between_grid_points():
    model = VonMisesMixture()
    model.update(np.arange(300) * 86400.0 + 10_837)
    (habit,) = compose_models([model.record()], {}, "")
    assert np.trapezoid(habit.density, habit.offsets) / 86400 == pytest.approx(1, abs=0.1)


def test_times_must_match_the_rows():
    with pytest.raises(InputError, match="expected 3 times"):
        plot_changes([1, 2, 3], times=[1, 2])


def test_without_matplotlib_the_message_names_the_extra(monkeypatch):
    monkeypatch.setattr(picture, "find_spec", lambda _: None)
    with pytest.raises(CpdstreamError, match=r"pip install '\.\[plot\]'"):
        plot_changes([1, 2])


def test_changes_found_without_times_stay_on_their_rows_of_newest_first_data():
    values = np.random.default_rng(0).normal(100, 0.1, 200) + 50 * (np.arange(200) >= 40)
    days = np.datetime64("2026-12-31") - np.arange(200).astype("m8[D]")
    (axes,) = plot_changes(values, detect(values), times=days).axes
    assert [(note.xy[0], note.get_text()) for note in axes.texts] == [(40, "+50%")]
    assert axes.lines[0].get_ydata()[40] == values[40]
    with pytest.warns(UserWarning, match="newest first"):
        (axes,) = plot_changes(values, detect(values, time=days), times=days).axes
    day = days[39].astype(int)
    assert [(note.xy[0], note.get_text()) for note in axes.texts] == [(day, "-33%")]


def test_close_changes_have_their_sizes_on_two_lines():
    size = {"1": {"from": 10, "to": 15, "percent": 50}}
    figure = plot_changes(np.zeros(1000), [{"index": row, "size": size} for row in (500, 510)])
    pixels(figure)
    first, second = (note.get_window_extent() for note in figure.axes[0].texts)
    assert not first.overlaps(second)


def test_a_habit_is_labelled_with_its_shift():
    minutes = 1440 * np.arange(400) + np.random.default_rng(0).normal(540, 5, 400)
    minutes[200:] += 120
    events = np.datetime64("2026-01-01") + minutes.astype("m8[m]")
    (axes,) = plot_changes(events, detect(events, "ivmm")).axes
    assert [note.get_text() for note in axes.texts] == ["2 h later"]
