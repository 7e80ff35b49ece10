"""Simulated SSVEP recordings: flicker responses in 1/f background and alpha, mixed onto eight channels."""

from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from data.labels import REST
from data.recording import Recording, Subject
from data.simulator_settings import SimulatorSettings

CHANNELS = ("Oz", "O1", "O2", "POz", "PO3", "PO4", "PO7", "PO8")
INTERVAL = (0.0, 2.0)
_FLICKER_SECONDS = 5.0
_PAUSE_SECONDS = 1.0
_N_BACKGROUND = 12
_BACKGROUND_MICROVOLTS = 10.0
_RESPONSE_MICROVOLTS = 1.1


def simulated_subject(number: int, settings: SimulatorSettings) -> Subject:
    """Subject 1, 2, ...; each is the same whichever others are asked for."""
    return Subject(str(number), partial(_recordings, number, settings))


def _recordings(number: int, settings: SimulatorSettings) -> list[Recording]:
    rng = np.random.default_rng([settings.seed, number])
    n = len(CHANNELS)
    strength = settings.strength * _RESPONSE_MICROVOLTS * rng.uniform(0.6, 1.5)
    harmonics = rng.uniform([0.8, 0.3, 0.1], [1.0, 0.9, 0.4])
    # Complex, because the response reaches the electrodes with different lags.
    patterns = np.linspace(1.2, 0.4, n) * np.exp(0.5j * rng.normal(size=(3, n))) + 0.25 * rng.normal(size=(3, n))
    background = (0.7 + rng.normal(size=(n, _N_BACKGROUND))) / np.sqrt(1.5 * _N_BACKGROUND)
    alpha_pattern = np.linspace(1.0, 0.7, n)[:, None] + 0.3 * rng.normal(size=(n, 2))
    alpha_peak, alpha_size = rng.uniform(9, 11.5), rng.uniform(2, 5)

    classes = [f"{frequency:g}" for frequency in settings.frequencies] + [REST] * settings.rest
    period = round((_FLICKER_SECONDS + _PAUSE_SECONDS) * settings.sfreq)
    times = np.arange(round(_FLICKER_SECONDS * settings.sfreq)) / settings.sfreq
    recordings = []
    for position in range(1, settings.recordings + 1):
        markers = [str(label) for label in rng.permutation(classes * settings.epochs)]
        onsets = round(_PAUSE_SECONDS * settings.sfreq) + period * np.arange(len(markers))
        n_samples = int(onsets[-1]) + period
        hertz = np.fft.rfftfreq(n_samples, 1 / settings.sfreq)
        pink = _coloured(rng, _N_BACKGROUND, n_samples, np.maximum(hertz, 1) ** -0.5)
        alpha = _coloured(rng, 2, n_samples, np.exp(-0.5 * ((hertz - alpha_peak) / 0.8) ** 2))
        signal = _BACKGROUND_MICROVOLTS * background @ pink + alpha_size * alpha_pattern @ alpha
        signal += 1.5 * rng.normal(size=signal.shape)
        for onset, label in zip(onsets, markers, strict=True):
            if label != REST:
                attention = strength * rng.lognormal(0, 0.3)
                cycle = 2 * np.pi * (float(label) * times + (0 if settings.phase_locked else rng.random()))
                orders = np.arange(1, 4)[:, None]
                waves = np.exp(1j * orders * cycle) * (orders * float(label) < settings.sfreq / 2)
                signal[:, onset : onset + len(times)] += attention * ((patterns.T * harmonics) @ waves).real
        # Between recordings the cap shifts and the electrodes' gains change.
        drift = np.diag(rng.lognormal(0, settings.drift, n)) + settings.drift / 2 * rng.normal(size=(n, n))
        recordings.append(
            Recording(
                name=f"simulated-{position}",
                signal=(drift @ signal).astype(np.float32),
                sfreq=settings.sfreq,
                channels=CHANNELS,
                onsets=onsets,
                markers=tuple(markers),
            )
        )
    return recordings


def _coloured(rng: Generator, n_sources: int, n_samples: int, gain: NDArray[np.float64]) -> NDArray[np.float64]:
    """Gaussian noise of unit variance with the given amplitude spectrum."""
    sources = np.fft.irfft(np.fft.rfft(rng.normal(size=(n_sources, n_samples))) * gain, n_samples)
    return sources / sources.std(axis=1, keepdims=True)
