"""Trigger lines, read as their samples arrive."""

import numpy as np
import pytest

from search.live.triggers import TriggerLine

ONSETS, CODES = np.arange(100, 9000, 1100), np.resize([3, 5, 5], 9)


def line(rest=0, width=20, added=0):
    values = np.full(9100, float(rest))
    values[ONSETS[:, None] + np.arange(width)] = CODES[:, None]
    return values + added


def settling_late():
    values = line()
    values[ONSETS] = 1
    return values


def events_of(values, size):
    reader = TriggerLine("Trigger", 100, settles=True)
    return [event for start in range(0, len(values), size) for event in reader.add(values[start : start + size])]


@pytest.mark.parametrize("size", [1, 37])
@pytest.mark.parametrize(
    "values",
    [line(width=1), line(rest=-1, width=1), line(rest=255), line(added=0x1F0000), settling_late()],
    ids=["one sample", "rests at -1", "rests high", "state bits", "settles late"],
)
def test_each_code_is_found_once_at_its_sample(values, size):
    assert events_of(values, size) == list(zip(ONSETS.tolist(), map(str, CODES), strict=True))


def test_pulses_on_a_noisy_analogue_input_are_markers_and_its_noise_is_not():
    values = np.rint(900 * (line() > 0) + np.random.default_rng(0).normal(0, 3, 9100))
    assert events_of(values, 37) == [(onset, "1") for onset in ONSETS]


def test_a_level_that_began_unseen_is_no_marker_and_lost_samples_count():
    reader = TriggerLine("Trigger", 100, settles=True)
    assert reader.add(np.repeat([4, 0], 50)) == []
    assert reader.add(np.repeat([2, 0, 7], 50), lost=5000) == [(5200, "7")]
