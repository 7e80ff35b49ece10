"""Finds and opens a run's EEG stream and its markers, which are a stream of their own or a channel of the EEG."""

from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from data.errors import InputError
from models.predictor import Predictor
from search.live import network
from search.live.channels import EegOptions
from search.live.plan import Plan, StreamOptions
from search.live.sources import EegSource, MarkerSource, eeg_rate


def connect(
    model: Predictor, plan: Plan, options: StreamOptions, notify: Callable[[str], None], stack: ExitStack
) -> tuple[EegSource, MarkerSource | None]:
    """Opens the streams, the EEG last, so that everything is ready for its first sample. `stack` closes them."""
    manifest = model.manifest
    stated = EegOptions() if plan.replay else EegOptions(options.channels, options.sfreq, options.scale)
    found = network.find("--source", plan.source)
    sfreq = eeg_rate(found, manifest, stated.sfreq)
    # The first window builds filters and networks, and takes many times as long as any other.
    shape = 1, len(manifest.preprocessing.inputs), round(model.window * sfreq)
    model.probabilities_of(np.random.default_rng(0).normal(0, manifest.amplitude, shape), sfreq)
    model.restart()

    def open_markers(info: network.Info) -> MarkerSource:
        assert plan.markers
        sources = manifest.recorded.marker_sources if manifest.recorded else ()
        trained = (*sources, manifest.configuration.get("markers") or "")
        source = MarkerSource(info, notify, network.channel_part(plan.markers, info), trained)
        stack.callback(source.link.close)
        return source

    def find_markers(patient: bool) -> network.Info:
        return network.find("--markers", plan.markers, besides=found, patient=patient)

    markers = None
    if plan.markers:
        try:
            info = find_markers(patient=bool(plan.replay))
        except network.NoSuchStream:
            pass
        else:
            markers = open_markers(info)
    eeg = EegSource(found, manifest, notify, options.max_delay, stated)
    stack.callback(eeg.link.close)
    if plan.markers and not markers and not eeg.read_triggers(plan.markers):
        try:
            markers = open_markers(find_markers(patient=True))
        except network.NoSuchStream as error:
            raise InputError(
                f"{error}\n--markers can also name a channel of {found.name}: {', '.join(eeg.layout.names)}."
            ) from error
    return eeg, markers
