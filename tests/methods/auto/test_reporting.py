import numpy as np

from cpdstream.core._run_length import RunLengths
from cpdstream.methods.auto._reporting import ReportingRule
from tests.reference.segments import c

HOLD = c.HOLD_ROWS


class Stream:
    """A posterior and its rule, driven by saying which starts each row favours."""

    def __init__(self):
        self.runs = RunLengths(200)
        self.rule = ReportingRule(self.runs, sensitivity=1)

    def favour(self, starts, rows, strength=20):
        """The rows, among the next ones, at which the rule is convinced."""
        convinced = []
        for row in range(self.runs.steps, self.runs.steps + rows):
            self.rule.note_opened(self.runs.open(row, -7))
            self.runs.observe(strength * np.isin(self.runs.starts, starts).astype(float))
            if self.rule.is_convinced():
                convinced.append(row)
        return convinced


def after_a_quiet_start():
    stream = Stream()
    assert stream.favour([0], 50) == []
    return stream


def test_reports_a_start_that_has_held():
    stream = after_a_quiet_start()
    assert stream.favour([50], HOLD) == [50 + HOLD - 1]
    assert stream.rule.accept() == [50]
    assert stream.favour([50], 30) == []


def test_a_burst_is_over_before_it_is_reported():
    stream = after_a_quiet_start()
    assert stream.favour([50], 3) + stream.favour([0], 30) == []


def test_a_short_segment_is_reported_with_the_next():
    stream = after_a_quiet_start()
    assert stream.favour([50], 6) + stream.favour([56], HOLD) == [56 + HOLD - 1]
    assert {50, 56} <= set(stream.rule.open_starts())
    assert stream.rule.accept() == [50, 56]


def test_an_excused_change_must_earn_its_evidence_again():
    stream = after_a_quiet_start()
    stream.favour([50], HOLD)
    stream.rule.excuse()
    assert stream.runs.starts[stream.runs.leader] == 0
    assert stream.favour([], 20) == []


def test_a_step_found_elsewhere_begins_a_segment():
    stream = after_a_quiet_start()
    stream.favour([50], 6)
    stream.rule.restart(50)
    assert stream.runs.open_starts()[0] == 50
    assert stream.favour([50], 30) == []


def test_the_end_of_the_stream_does_not_wait_but_ignores_a_spike():
    stream = after_a_quiet_start()
    stream.favour([50], 2)
    assert not stream.rule.is_convinced_at_end()
    stream.favour([50], 1)
    assert stream.rule.is_convinced_at_end()
