import numpy as np
import pytest

from data.errors import InputError
from search.live.rate import RateCheck
from search.live.timing import GapFinder


def seconds_survived(stamps, size, declared=256):
    """Returns None if the whole stream is taken."""
    gaps, check = GapFinder(declared), RateCheck("amp", declared)
    for start in range(0, len(stamps), size):
        chunk = stamps[start : start + size]
        try:
            for stretch in gaps.split(np.zeros((1, len(chunk))), chunk):
                check.add(len(stretch.stamps), stretch.lost, stretch.stamps[-1])
        except InputError as error:
            return chunk[-1] - stamps[0], str(error)
    return None, ""


def stamped_by_chunk(rate, seconds, size, jitter, declared=256):
    """As liblsl stamps a chunk: its last sample when it is sent, and the others at the declared rate before that."""
    ends = np.arange(1, seconds * rate // size) * size / rate
    ends += np.random.default_rng(0).uniform(0, jitter, len(ends))
    return (ends[:, None] - np.arange(size)[::-1] / declared).ravel()


@pytest.mark.parametrize(("rate", "jitter", "within"), [(512, 0.03, 5), (128, 0.03, 5), (250, 0, 5), (250, 0.03, 25)])
@pytest.mark.parametrize("size", [1, 12, 64])
def test_a_stream_at_another_rate_than_it_declares_is_stopped_with_both(rate, jitter, within, size):
    seconds, message = seconds_survived(stamped_by_chunk(rate, 40, size, jitter), size)
    assert seconds < within
    assert "declares 256 Hz" in message
    assert int(message.split("show ")[1].split()[0]) == pytest.approx(rate, rel=0.02)


@pytest.mark.parametrize(("size", "jitter"), [(12, 0.09), (32, 0.02), (256, 0.09)])
def test_ten_minutes_of_jitter_and_drift_are_no_other_rate(size, jitter):
    assert seconds_survived(stamped_by_chunk(256.5, 600, size, jitter), size)[0] is None


def test_gaps_a_stall_and_a_backlog_are_no_other_rate():
    even = np.arange(256 * 120) / 256
    lossy = even[(np.arange(len(even)) // 12 % 25 > 0) & ((even < 50) | (even > 57))]
    stalled = np.where((even > 30) & (even < 36), 32 + (even - 30) * 4 / 6, even)
    for stamps in (lossy, stalled, np.maximum(even, 5)):
        assert seconds_survived(stamps, 12)[0] is None
