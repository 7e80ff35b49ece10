"""`bci-search inspect`: what is in a file or folder, and the search command to run next."""

import shlex
import time
from collections.abc import Sequence

from data.errors import InputError
from data.files import find_subjects
from data.labels import describe_markers
from data.recording import Recording
from data.selection import select
from data.suggestions import PLACEHOLDER, suggest_events, suggest_interval
from search.config import StudyConfig

# After this long, the remaining subjects are named but not read.
_PATIENCE_SECONDS = 5.0


def inspect(config: StudyConfig) -> int:
    found = find_subjects(config.data, include=config.include or (), sfreq=config.sfreq)
    subjects, began = select(found, config.subjects), time.monotonic()
    print(f"{config.data}: {len(subjects)} subject{'s' * (len(subjects) > 1)}")
    example: list[Recording] = []
    faults = []
    for place, subject in enumerate(subjects):
        if place and time.monotonic() - began > _PATIENCE_SECONDS:
            print(
                f"\nNot read, to save time (--subjects shows them): {', '.join(one.name for one in subjects[place:])}"
            )
            break
        try:
            recordings = subject.load()
        except InputError as error:
            faults.append(str(error))
            continue
        _show(subject.name, recordings)
        example = example or recordings
    if example:
        _advise(config, example)
    if faults:
        raise InputError("\n".join(faults))
    return 0


def _show(subject: str, recordings: Sequence[Recording]) -> None:
    print(f"\nSubject {subject}: {len(recordings)} recording{'s' * (len(recordings) > 1)}")
    channels = None
    for recording in recordings:
        if recording.channels != channels:
            channels = recording.channels
            print(f"  {len(channels)} channels: {', '.join(channels)}")
        if recording.interval is None:
            extent = f"{recording.signal.shape[1] / recording.sfreq:.0f} s"
        else:
            extent = f"{len(recording.onsets)} epochs from {recording.interval[0]:g} to {recording.interval[1]:g} s"
        day = f", day {recording.day}" if recording.day else ""
        print(f"  {recording.name}: {recording.sfreq:g} Hz, {extent}{day}")
        print(f"    markers: {describe_markers(recording.markers, most=40)}")
        for warning in recording.warnings:
            print(f"    note: {warning}")


def _advise(config: StudyConfig, recordings: Sequence[Recording]) -> None:
    if not any(recording.markers for recording in recordings):
        print("\nThere are no markers, so there is nothing to learn from. A model can still predict on these files.")
        return
    command, notes = ["bci-search", "ssvep", "--data", str(config.data)], []
    for name in ("include", "subjects"):
        command += [f"--{name}", ",".join(getattr(config, name))] if getattr(config, name) else []
    command += ["--sfreq", f"{config.sfreq:g}"] if config.sfreq else []
    events = suggest_events(recordings)
    if events:
        command += ["--events", ",".join(f"{marker}={label}" for marker, label in events.items())]
        if PLACEHOLDER in events.values():
            notes.append(
                f"Replace each {PLACEHOLDER} by that marker's flicker in Hz or by rest, and drop other markers."
            )
        else:
            notes.append("--events is a guess, from the markers' names or the spectra. Check it, and add MARKER=rest.")
    if recordings[0].interval is None:
        command += ["--interval", "{:g},{:g}".format(*suggest_interval(recordings, events))]
        notes.append(
            "--interval is a guess from the markers' spacing. Set it to the seconds in which the flicker is on."
        )
    print(f"\nNext:\n  {shlex.join(command)}", *notes, sep="\n")
