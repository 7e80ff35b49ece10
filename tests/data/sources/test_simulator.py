import numpy as np
from scipy.signal import welch

from data.epoching.windows import cut
from data.signal.cca import canonical_correlations
from tests.signals import simulated


def epochs(recording, label):
    return cut(recording.signal, range(8), recording.onsets[np.array(recording.markers) == label], 1024)


def test_the_background_is_one_over_f_with_alpha_and_mixed_across_channels():
    signal = simulated(strength=0)[0].signal
    hertz, power = welch(signal, 256, nperseg=512)
    power, fitted = power.mean(0), ((hertz > 1.5) & (hertz < 6)) | ((hertz > 15) & (hertz < 25))
    line = np.polyfit(np.log(hertz[fitted]), np.log(power[fitted]), 1)
    alpha = (hertz > 8) & (hertz < 13)
    assert -1.1 < line[0] < -0.85
    assert (power[alpha] / np.exp(np.polyval(line, np.log(hertz[alpha])))).max() > 2
    assert np.corrcoef(signal)[np.triu_indices(8, 1)].mean() > 0.2


def test_a_class_responds_at_its_frequency_and_its_harmonic():
    recording = simulated(strength=3)[0]
    own, rest = (canonical_correlations(epochs(recording, c), [[15], [30], [19]], 256).mean(0) for c in ("15", "rest"))
    assert (own[:2] > 2 * rest[:2]).all()
    assert own[2] < 1.5 * rest[2]


def test_strength_differs_by_subject():
    responses = [canonical_correlations(epochs(simulated(n)[0], "15"), [[15]], 256).mean() for n in range(1, 7)]
    assert max(responses) > 1.4 * min(responses)


def test_recordings_drift():
    def change(drift):
        first, second, _ = simulated(drift=drift)
        return np.abs(np.log(first.signal.std(1) / second.signal.std(1))).mean()

    assert change(0.1) > 4 * change(0)
