"""The online decoder, which turns chunks of samples and their markers into windows and decisions."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from data.channels.units import amplitude, nearest_power, scaled
from data.epoching.windows import Windowing
from data.errors import InputError
from data.flashes import TARGET, Grid
from data.markers.classes import assign_classes
from data.markers.events import marker_text, spellings
from models.bundle.input_matching import UnitDetector
from models.bundle.manifest import Manifest
from models.live.deciding import ClassDecider, KeyDecider
from models.live.health import channel_faults
from models.live.results import Decision, Window
from models.live.ring import RingBuffer
from models.live.schedule import Cue, MarkerSchedule, SlidingSchedule

END_OF_CHARACTER = "EndOfCharacter"
HISTORY_SECONDS = 30.0
"""How long after its window's end a marker may still arrive."""
_TOO_LATE = f"A marker came over {HISTORY_SECONDS:g} s after its samples, which are gone. Check its clock."
_QUIET_SECONDS = 5.0
_STALL_SECONDS = 2.0
_MAX_NAN_SHARE = 0.5
_MOST_NAMED_MARKERS = 8
_DELAYS_KEPT = 64

Predict = Callable[[NDArray[Any], float], NDArray[np.float64]]
"""Maps (n_windows, n_inputs, n_times) and their sampling rate to (n_windows, n_classes) probabilities."""


class Decoder:
    """Decodes a live signal in the same windows that `predict` cuts from a file, however the samples are chunked.

    Windows are cut at markers if `marked`, and else slide. With a `grid`, markers that are its row and column codes are
    a speller's flashes. `microvolts` is the number of microvolts in the stream's unit, if it states one, and `counts`
    says that it sends integers of no stated size. Messages for the user go to `notify`.
    """

    def __init__(
        self,
        manifest: Manifest,
        predict: Predict,
        *,
        sfreq: float,
        windowing: Windowing,
        marked: bool,
        notify: Callable[[str], None],
        events: Mapping[str, str] | None = None,
        grid: Grid | None = None,
        confidence: float | None = None,
        microvolts: float | None = None,
        counts: bool = False,
    ) -> None:
        check_confidence(confidence)
        self._manifest, self._predict, self._notify, self._events = manifest, predict, notify, events
        self.sfreq, self.marked, self._grid = sfreq, marked, grid
        self._unit, window = UnitDetector(manifest, microvolts, counts=counts), windowing.lengths[0]
        self._n_times, self._samples_per_second = round(window * sfreq), math.ceil(sfreq)
        capacity = self._n_times + round(HISTORY_SECONDS * sfreq) + self._samples_per_second
        self._signal, self._lost = RingBuffer(len(manifest.preprocessing.inputs), capacity), RingBuffer(1, capacity)
        self._schedule = MarkerSchedule(windowing, sfreq) if marked else SlidingSchedule(windowing, sfreq)
        self._class_decider = ClassDecider(manifest.classes, window, confidence)
        self._speller = KeyDecider(grid, manifest.classes.index(TARGET), confidence) if grid else None
        self._marker_delays: deque[int] = deque([0], _DELAYS_KEPT)
        self._ignored: set[str] = set()
        self._quiet_until: dict[str, float] = {}
        self.spelling = False
        """Whether a flash has come with a code, after which decisions are keys."""

    @property
    def position(self) -> int:
        """Returns the index of the next sample."""
        return self._signal.end

    def knows(self, marker: str) -> bool:
        """Says whether a marker starts an epoch of this model."""
        return bool(self._flash_code(marker) or self._class_of(marker))

    def mark(self, sample: int, marker: object) -> None:
        """Adds a marker, before or after its sample has been pushed."""
        assert isinstance(self._schedule, MarkerSchedule)
        text = marker_text(marker)
        if self._speller and text.casefold() == END_OF_CHARACTER.casefold():
            self._speller.ends_at_pauses = False
            self._schedule.end_character(sample)
        elif label := (TARGET if (code := self._flash_code(text)) else self._class_of(text)):
            self.spelling |= bool(code)
            if (delay := max(0, self.position - sample)) < self._signal.capacity:
                self._marker_delays.append(delay)
            else:
                self._notify_throttled("late", _TOO_LATE)
            self._schedule.add(sample, TARGET if self._speller else label, code)
        elif text not in self._ignored and len(self._ignored) < _MOST_NAMED_MARKERS:
            self._ignored.add(text)
            self._notify(f"Marker {text[:80]} starts no epoch of this model, and is ignored.")

    def push(
        self, samples: NDArray[np.number], lost: int = 0, wanted: Callable[[int], bool] = lambda _: True
    ) -> Iterator[Window | Decision]:
        """Adds (n_inputs, n_samples) that follow a gap of `lost` samples, and yields the results that they complete.

        `wanted` gets the index of a window's last sample, and can return False to skip that window.
        """
        if lost:
            self._notify(f"A gap of {lost / self.sfreq:.3g} s at {self._time()}. No window spans it.")
            if lost >= _STALL_SECONDS * self.sfreq:
                self._unit.restart()
            filled = min(lost, self._signal.capacity)
            self._signal.end = self._lost.end = self.position + lost - filled
            self._signal.add(np.full((len(samples), filled), np.nan))
            self._lost.add(np.ones((1, filled)))
            yield from self.due(wanted, after_gap=True)
        for begin in range(0, max(1, samples.shape[1]), self._samples_per_second):
            part = samples[:, begin : begin + self._samples_per_second]
            if not (finite := np.isfinite(part).all(1)).all():
                names = ", ".join(np.array(self._manifest.preprocessing.inputs)[~finite])
                self._notify_throttled(
                    "nan", f"NaN samples in {names} at {self._time()} are set to their window's mean."
                )
            self._signal.add(part)
            self._lost.add(np.zeros((1, part.shape[1])))
            yield from self.due(wanted)

    def due(self, wanted: Callable[[int], bool], after_gap: bool = False) -> Iterator[Window | Decision]:
        """Yields the windows and decisions that the samples and markers so far complete."""
        for cue in self._schedule.due(self._signal.first, self.position - self._n_times):
            if self._speller and cue.ends_character:
                yield from self._speller.end_character()
                continue
            window = None if after_gap and cue.start < self._signal.first else self._decode(cue, wanted)
            if window:
                yield window
            if self._speller and cue.epoch and cue.epoch.code:
                yield from self._speller.add(cue.epoch.onset, cue.epoch.code, window)
            elif not self.spelling:
                yield from self._class_decider.add(cue, window)
        if self._speller and isinstance(self._schedule, MarkerSchedule):
            # A marker may still arrive as late as the latest of the recent ones did.
            markers_known_until = self.position - max(self._marker_delays)
            # Until every row and column has flashed, silence more likely means delayed markers than a character's end.
            markers_known_until -= 0 if self._speller.has_seen_every_code else round(_STALL_SECONDS * self.sfreq)
            yield from self._speller.no_flash_before(min(markers_known_until, self._schedule.next_onset))

    def finish(self) -> Iterator[Decision]:
        """Ends a speller's current character, and yields its decision."""
        if self._speller:
            yield from self._speller.end_character()

    def beliefs(self) -> dict[str, float]:
        """Returns the probability of each class or key by the evidence so far, or nothing if none is accumulated."""
        if self._speller and self.spelling:
            options, values = self._speller.keys, self._speller.beliefs
        else:
            options, values = self._manifest.classes, self._class_decider.beliefs
        return {} if values is None else dict(zip(options, values.tolist(), strict=True))

    def faults(self) -> dict[str, str] | None:
        """Describes the faulty channels in the latest window's length of signal, or returns None if it has a gap."""
        start = self.position - self._n_times
        if start < 0 or self._lost.take(start, self.position).any():
            return None
        signal = self._signal.take(start, self.position)
        signal *= self._unit.factor or nearest_power(amplitude(signal), self._manifest.amplitude)
        return channel_faults(signal, self._manifest.preprocessing.inputs, self._manifest.amplitude)

    def _flash_code(self, marker: str) -> int:
        """Returns the speller's row or column code that a marker stands for, or 0 if it is not one."""
        if self._grid is None or (self._events and self._class_of(marker)):
            return 0
        codes = [str(code) for code in range(1, self._grid.n_codes + 1)]
        return next((int(form) for form in spellings(marker) if form in codes), 0)

    def _class_of(self, marker: str) -> str | None:
        manifest = self._manifest
        # BrainVision Recorder writes the trigger 1 to its files as Stimulus/S  1.
        for form in (marker, f"Stimulus/S{marker:>3}") if marker.isdecimal() and int(marker) else (marker,):
            label = assign_classes([form], self._events or manifest.events, manifest.paradigm).get(form)
            if found := label if self._events or label in manifest.classes else manifest.codes.get(form):
                return found
        return None

    def _decode(self, cue: Cue, wanted: Callable[[int], bool]) -> Window | None:
        start, end = cue.start, cue.start + self._n_times
        if start < self._signal.first:
            self._notify_throttled("late", _TOO_LATE)
            return None
        if self._lost.take(start, end).any() or not wanted(end - 1):
            return None
        signal = self._signal.take(start, end)
        if 1 - np.isfinite(signal).mean() > _MAX_NAN_SHARE:
            self._notify_throttled(
                "empty", f"The window that ends at {self._time(end)} is mostly NaN, and is left out."
            )
            return None
        if (factor := self._unit.of_stream(signal, self.sfreq, start / self.sfreq)) is None:
            self._notify_throttled(
                "unit", "The amplitude fits no unit of the training data's, so windows are left out."
            )
            return None
        probabilities = self._predict(scaled(signal[None], factor), self.sfreq)[0]
        return Window(start / self.sfreq, end - 1, self._manifest.classes[probabilities.argmax()], probabilities)

    def _time(self, sample: int | None = None) -> str:
        return f"{(self.position if sample is None else sample) / self.sfreq:.1f} s"

    def _notify_throttled(self, kind: str, message: str) -> None:
        """Sends at most one message of a kind every few seconds, since a lasting fault recurs in every chunk."""
        if self.position >= self._quiet_until.get(kind, 0):
            self._quiet_until[kind] = self.position + _QUIET_SECONDS * self.sfreq
            self._notify(message)


def check_confidence(confidence: float | None) -> None:
    if confidence is not None and not 0 < confidence < 1:
        raise InputError(f"--confidence is a probability above 0 and below 1, such as 0.95, not {confidence:g}.")
