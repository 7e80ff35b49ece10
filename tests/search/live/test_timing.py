import numpy as np
import pytest

from search.live.timing import GapFinder, Lateness, Timeline

SFREQ = 256.0
EVEN = 1000 + np.arange(2560) / SFREQ


def gaps(stamps, size):
    """Returns (the sample after it, samples lost) for each gap, and checks that every sample comes out in order."""
    finder, numbers = GapFinder(SFREQ), np.arange(len(stamps))[None]
    chunks = (slice(start, start + size) for start in range(0, len(stamps), size))
    stretches = [one for chunk in chunks for one in finder.split(numbers[:, chunk], stamps[chunk])]
    np.testing.assert_array_equal(np.hstack([one.samples for one in stretches]), numbers)
    return [(int(one.samples[0, 0]), one.lost) for one in stretches if one.lost]


def stamped_on_sending(held_up=0.0):
    """Chunks of 16, each up to 30 ms late. One is `held_up`, and those behind it wait."""
    sent = EVEN[15::16] + np.random.default_rng(0).uniform(0, 0.03, 160) + held_up * (np.arange(160) == 70)
    return (np.maximum.accumulate(sent)[:, None] - np.arange(15, -1, -1) / SFREQ).ravel()


@pytest.mark.parametrize("size", [1, 16, 999])
def test_even_timestamps_show_a_single_lost_sample(size):
    assert gaps(np.delete(EVEN, [700, *range(1500, 1600)]), size) == [(700, 1), (1499, 100)]


@pytest.mark.parametrize("size", [1, 16, 999])
def test_jitter_and_a_sender_that_catches_up_are_no_gap_but_lost_chunks_are(size):
    assert gaps(stamped_on_sending(held_up=0.6), size) == []
    ((sample, lost),) = gaps(np.delete(stamped_on_sending(), range(800, 864)), size)
    assert (sample, lost) == (800, pytest.approx(64, abs=8))


def test_a_marker_finds_its_sample_through_jitter_and_gaps():
    timeline = Timeline(SFREQ, 1)
    timeline.add(EVEN + np.random.default_rng(0).normal(0, 0.01, len(EVEN)), 0)
    assert [timeline.sample_at(EVEN[sample]) for sample in (5, 1234, 2559)] == [5, 1234, 2559]
    timeline.add(EVEN + 110, 25_600)
    assert [timeline.sample_at(time) for time in (1105, 1111, 1050)] == [26_880, 28_416, 12_800]


@pytest.mark.parametrize("offset", [0, -900, 1.7e9])
def test_age_is_told_on_any_clock(offset):
    messages = []
    lateness = Lateness(messages.append, 1)
    lateness.note(1000, 1000 + offset)
    lateness.note(1004, 1001 + offset)
    assert lateness.age(1004, 1001 + offset) == pytest.approx(3)
    assert len(messages) == bool(offset)


@pytest.mark.parametrize("pace", [0.999, 1.001])
def test_age_is_told_after_an_hour_of_drift(pace):
    lateness = Lateness(pytest.fail, 1)
    for second in range(3600):
        lateness.note(second, pace * second)
    assert lateness.age(3601, pace * 3599) == pytest.approx(2, abs=0.1)
