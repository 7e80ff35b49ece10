"""Plans a live run from the flags, the model and any file to replay: which streams to read and how to decode them."""

import glob
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from data.channels.units import excerpts_of, scaled
from data.epoching.windows import Windowing
from data.errors import InputError
from data.flashes import Grid, chosen_grid
from data.markers.classes import describe_markers
from data.paradigms import PARADIGMS
from data.recording import Recording
from models.bundle.input_matching import UnitDetector, picks_in_recording
from models.bundle.manifest import Manifest
from models.bundle.window_placement import (
    require_locked_windows,
    window_starts,
    windowing_for_epochs,
    with_applicable_bad_spans,
)
from models.live.decoder import END_OF_CHARACTER
from models.predictor import Predictor
from search.live.replay import Replay, stimulus_markers

Notify = Callable[[str], None]


@dataclass(frozen=True, kw_only=True)
class StreamOptions:
    """The flags of `bci-search stream`."""

    model: Path
    source: str | None
    markers: str | None
    out: Path | None
    overwrite: bool
    seconds: float | None
    confidence: float | None
    name: str
    max_delay: float
    channels: Sequence[str] | None
    sfreq: float | None
    scale: float | None
    replay: Path | None
    speed: float | None
    slide: bool
    trust: str
    events: Mapping[str, str] | None
    step: float | None
    grid: Sequence[str] | None
    flash_order: str | None


@dataclass(frozen=True)
class Plan:
    """The names of the streams to read, and how their windows are cut, labelled and spelled."""

    source: str | None
    markers: str | None
    windowing: Windowing
    events: Mapping[str, str] | None
    grid: Grid | None
    replay: Replay | None = None


def _speller_grid(model: Predictor, options: StreamOptions, known: Grid | None, coded: bool) -> Grid | None:
    """Returns the grid to spell with, or None unless this is a P300 model whose markers are `coded` flashes."""
    spells = PARADIGMS[model.manifest.paradigm].spells
    if options.grid and not spells:
        raise InputError("--grid is for a P300 model, and this model is not one. Leave it out.")
    return chosen_grid(options.grid, options.flash_order, known) if spells and coded else None


def _trained_trigger(manifest: Manifest) -> str | None:
    """Returns the one channel or column of the training files that held their markers, if there is one."""
    recorded = manifest.recorded
    if not recorded or len(recorded.marker_sources) != 1:
        return None
    (source,) = recorded.marker_sources
    return source if any(one.name == source for layout in recorded.layouts for one in layout) else None


def live_plan(model: Predictor, options: StreamOptions, notify: Notify) -> Plan:
    """Plans a run on streams that other programs send."""
    manifest, markers = model.manifest, options.markers
    if not (markers or options.slide) and manifest.is_stimulus_locked and (markers := _trained_trigger(manifest)):
        notify(f"this model needs markers, which are read from {markers} as in training. --markers names others.")
    if not markers:
        if options.events or options.grid:
            flag = "--events" if options.events else "--grid"
            raise InputError(f"{flag} needs markers. Name their stream or channel with --markers.")
        if not options.slide:
            require_locked_windows(manifest, "No marker stream is named", "Give --markers, or else --slide.")
    known = manifest.grid
    grid = _speller_grid(model, options, known, bool(markers and (known or options.grid or options.flash_order)))
    return Plan(options.source, markers, manifest.windowing_with(options.step), options.events, grid)


def replay_plan(model: Predictor, options: StreamOptions, recording: Recording, notify: Notify) -> Plan:
    """Plans a run that plays `recording` through LSL, and cuts the windows that `predict` would cut from it."""
    recording, picks = (
        with_applicable_bad_spans(model.manifest, recording),
        picks_in_recording(model.manifest, recording),
    )
    factor = UnitDetector(model.manifest).of_recording(
        picks.of(excerpts_of(recording)), recording.sfreq, recording.name
    )
    marked = model.marked(recording, options.events)
    if recording.interval is not None:
        marked = marked or dict.fromkeys(recording.markers, model.classes[0])
    elif options.slide:
        marked = {}
    elif not marked:
        found = f"{recording.name} has {describe_markers(recording.markers)}"
        if options.events:
            raise InputError(f"{found}, and none that --events asks for.")
        require_locked_windows(model.manifest, found, "Name its markers with --events, or give --slide.")
        notify(f"{found}, and none that the model was trained on, so windows slide along it.")
    windowing = windowing_for_epochs(model.manifest, recording, model.manifest.windowing_with(options.step))
    window_starts(recording, windowing, marked)
    flashes = recording.flashes
    grid = _speller_grid(
        model, options, model.manifest.grid or (flashes.grid if flashes else None), bool(flashes and marked)
    )
    if grid and flashes and flashes.codes.max() > grid.n_codes:
        mismatch, grid = f"{recording.name}: {grid.mismatch(flashes.codes.max())}", None
        if options.grid:
            raise InputError(mismatch)
        notify(f"nothing is spelled. {mismatch}")
    source = options.source or f"bci-search-replay-{secrets.token_hex(3)}"
    markers = (options.markers or f"{source}-markers") if marked else None
    sent = stimulus_markers(recording, marked, bool(grid))
    if recording.interval is None:
        first, end = windowing.span(recording.sfreq)
        spoilt = recording.touches_bad_span(np.array([sample + first for sample, _ in sent], np.int64), end - first)
        sent = [pair for pair, bad in zip(sent, spoilt, strict=True) if not bad or pair[1] == END_OF_CHARACTER]
    # A file that needs re-referencing is played as the model's channels after re-referencing.
    if picks.minus or min(picks.rows) < 0:
        signal = picks.of(recording.signal).astype(np.float32)
        recording = replace(recording, signal=signal, channels=model.manifest.preprocessing.inputs)
    replay = Replay(
        replace(recording, signal=scaled(recording.signal, factor)), sent, source, markers, options.speed or 1
    )
    # The replay sends only the markers that count, so the decoder need not choose again.
    events = None if grid else {glob.escape(marker): label for marker, label in marked.items()}
    return Plan(source, markers, windowing, events, grid, replay)
