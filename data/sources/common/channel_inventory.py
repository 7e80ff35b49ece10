"""Sorts a file's channels into EEG, markers and the rest, by name, by content and by the user's choices.

Every reader uses this module, so that the same rules hold in every format.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from data.channels import role_by_values as content
from data.channels.names import is_electrode
from data.channels.role_by_name import Role, is_eeg_name, is_sensor, may_hold_markers, why_not_eeg
from data.markers.events import Event, distinct_sources, merge_flag_columns, merge_sources, text_events
from data.markers.triggers import restore_codes, trigger_events
from data.recording import Column, Recording
from data.sources.common.read_options import ReadOptions

ANNOTATIONS = "annotations"
Sources = Mapping[str, list[Event]]
_NONE: Sources = MappingProxyType({})


@dataclass(eq=False)
class Track:
    """A channel, column or variable with a value at every sample."""

    name: str
    role: Role
    values: Callable[[], NDArray[Any]]
    """Loads the values, as floats or text. Called only where the content matters."""
    why: str = ""
    """The reason why the track is not EEG, if its name does not give one."""
    named: bool = True
    """Whether the name is the file's own."""
    analogue: bool = False
    """Whether the format stores whole numbers inexactly."""
    maybe_volts: bool = False
    """Whether MNE may have scaled its codes as if they were microvolts."""
    stride: float = 1.0
    """The number of EEG samples per sample of this track."""

    def codes(self) -> NDArray[Any]:
        """Returns the values as marker codes, with noisy pulses thresholded and inexact whole numbers rounded."""
        values = self.values()
        if (pulses := self._pulses(values)) is not None:
            return pulses
        return restore_codes(values, maybe_volts=self.maybe_volts) if self.analogue else values

    def looks_like_codes(self) -> bool:
        values = self.values()
        if content.is_stepped(values):
            return content.looks_like_codes(self.codes())
        return self._pulses(values) is not None

    def _pulses(self, values: NDArray[Any]) -> NDArray[np.float64] | None:
        noisy = values.dtype.kind == "f" and not is_eeg_name(self.name) and np.mean(values[1:] != values[:-1]) > 0.9
        return content.as_pulses(values) if noisy else None


class Inventory:
    """The role of each of a file's tracks: `eeg` and `channels` are the indices and names of those that are EEG.

    The user's choices override a track's name, and with `by_content` so do its values.
    """

    def __init__(self, tracks: Sequence[Track], choices: ReadOptions, *, by_content: bool = True) -> None:
        self.tracks, self.choices = tracks, choices
        self.notes: list[str] = []
        self.used: list[str] = []
        self._suspects: list[Track] = []
        self._labels = _distinct_names(tracks)
        for track in tracks:
            if choices.marks(self._labels[track]):
                track.role = Role.MARKER
            elif choices.keeps(track.name):
                track.role = Role.EEG
            elif by_content and track.role is Role.EEG and not is_electrode(track.name):
                self._check_content(track)
        self.eeg = [index for index, track in enumerate(tracks) if track.role is Role.EEG]
        self.channels = [tracks[index].name for index in self.eeg]

    def _check_content(self, track: Track) -> None:
        if track.looks_like_codes():
            track.role, track.why = Role.OTHER, "it looks like markers"
            self._suspects.append(track)
        elif track.named and is_eeg_name(track.name):
            return
        elif content.is_constant(track.values()):
            track.role, track.why = Role.OTHER, "it never changes"
            self.notes.append(f"{track.name} never changes, so it is left out. --channels can take it back.")
        elif track.named and content.is_stuck(track.values()):
            track.role, track.why = Role.OTHER, "it barely changes"
            self.notes.append(f"{track.name} barely changes, so it is left out. --channels can take it back.")
        elif (role := content.role_by_content(track.values())) in (Role.TIME, Role.OTHER):
            track.role, track.why = role, "it counts or keeps time"
            self.notes.append(f"{track.name} counts or keeps time, so it is left out. --channels can take it back.")

    def events(
        self, *, before: Sources = _NONE, after: Sources = _NONE, spare: Sources = _NONE
    ) -> tuple[list[Event], list[str]]:
        """Returns the events of the marker tracks and of the file's other sources, with warnings.

        Sources in `before` and `after` are merged ahead of and behind the tracks. Those in `spare` only look like
        markers, and one is used if the file has no others.
        """
        if self.choices.markers:
            return self._chosen({**spare, **before, **after}), []
        own = {self._labels[track]: self._read(track) for track in self.tracks if track.role is Role.MARKER}
        sources = {name: events for name, events in {**before, **own, **after}.items() if events}
        # Annotations often name what a channel numbers, and --events may use either.
        distinct, notes = distinct_sources({name: events for name, events in sources.items() if name != ANNOTATIONS})
        sources = {name: events for name, events in sources.items() if name in distinct or name == ANNOTATIONS}
        sources = sources | self._by_content(spare, needed=not sources)
        self.used = list(sources)
        sources, flag_notes = merge_flag_columns(sources, [name for name in sources if name in own])
        self.notes += notes + flag_notes
        return merge_sources(sources)

    def _chosen(self, others: Sources) -> list[Event]:
        """Returns the events of the source or track that --markers names."""
        for name, events in others.items():
            # BCI2000's StimulusType marks the targets alone, so it stands for the flashes that it labels.
            if self.choices.marks(name) or (name == "states" and self.choices.marks("StimulusType")):
                self.used = [name]
                return events
        for track, label in self._labels.items():
            if self.choices.marks(label):
                self.used = [label]
                return self._read(track)
        unused = [label for track, label in self._labels.items() if track.role is not Role.EEG]
        raise self.choices.missing_markers([*(name for name in others if others[name]), *unused] or self.channels)

    def _by_content(self, spare: Sources, *, needed: bool) -> dict[str, list[Event]]:
        """Returns the only source that looks like markers, if one is `needed`. Otherwise notes the candidates."""
        others = [track for track in self.tracks if track.role is Role.OTHER and track not in self._suspects]
        likely = self._suspects + [t for t in others if may_hold_markers(t.name) and t.looks_like_codes()]
        names = [*(self._labels[track] for track in likely), *(name for name in spare if spare[name])]
        if needed and len(names) == 1:
            unnamed = ", which has no name," if likely and not likely[0].named else ""
            self.notes.append(f"The markers are read from {names[0]}{unnamed} because of its content.")
            return {names[0]: self._read(likely[0]) if likely else spare[names[0]]}
        if needed:
            rest = [t for t in self.tracks if t.role in (Role.OTHER, Role.EEG) and t not in likely]
            names += [self._labels[t] for t in rest if not is_sensor(t.name) and t.looks_like_codes()]
        if names:
            self.notes.append(
                f"What looks like markers in {', '.join(names[:12])} is not used. --markers NAME chooses it."
            )
        return {}

    def _read(self, track: Track) -> list[Event]:
        codes = track.codes()
        events, notes = trigger_events(codes, track.name) if codes.dtype.kind == "f" else (text_events(codes), [])
        self.notes += notes
        return [(int(np.floor(sample * track.stride + 0.5)), marker) for sample, marker in events]

    def described(self, recording: Recording) -> Recording:
        """Returns the recording with its left-out tracks and their reasons, its marker sources and the notes."""
        left_out = {label: self._why(track) for track, label in self._labels.items() if track.role is not Role.EEG}
        notes = (*recording.notes, *self.notes)
        columns = tuple(
            Column(label, (Role.MARKER if label in self.used else track.role).name.lower())
            for track, label in self._labels.items()
        )
        return replace(recording, left_out=left_out, columns=columns, marker_sources=tuple(self.used), notes=notes)

    def _why(self, track: Track) -> str:
        if self._labels[track] in self.used:
            return "it holds the markers"
        if track.role is Role.MARKER:
            return "it is for markers, and is not used" if self.used else "it is for markers, and holds none"
        return track.why or ("it keeps time" if track.role is Role.TIME else why_not_eeg(track.name))


def _distinct_names(tracks: Sequence[Track]) -> dict[Track, str]:
    labels: dict[Track, str] = {}
    seen = set()
    for number, track in enumerate(tracks, 1):
        labels[track] = f"{track.name} {number}" if track.name in seen else track.name
        seen.add(track.name)
    return labels
