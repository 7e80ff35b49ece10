"""`bci-search inspect`: what is in a file or folder, and the search command to run next."""

import re
import shlex
import time
from collections.abc import Sequence

from data.errors import InputError
from data.labels import describe_markers
from data.paradigms import PARADIGMS
from data.recording import Recording
from data.sources.files import find_subjects
from data.sources.selection import select
from data.sources.suggestions import PLACEHOLDER, suggest_events, suggest_flash_events, suggest_interval
from search.config.schema import StudyConfig

# After this long, the remaining subjects are named but not read.
_PATIENCE_SECONDS = 5.0
# Limbs, and the cues of PhysioNet and of the Graz protocol.
_IMAGERY = re.compile(r"hand|feet|foot|tongue|^(left|right|T[12]|769|770)$", re.IGNORECASE)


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
    paradigm, events, notes = _guess(recordings)
    command = ["bci-search", paradigm, "--data", str(config.data)]
    for name in ("include", "subjects"):
        command += [f"--{name}", ",".join(getattr(config, name))] if getattr(config, name) else []
    command += ["--sfreq", f"{config.sfreq:g}"] if config.sfreq else []
    command += ["--events", ",".join(f"{marker}={label}" for marker, label in events.items())] if events else []
    if recordings[0].interval is None and not PARADIGMS[paradigm].evoked:
        command += ["--interval", "{:g},{:g}".format(*suggest_interval(recordings, events))]
        notes.append("--interval is a guess from the markers' spacing. Set it to the seconds that the task lasts.")
    print(f"\nNext:\n  {shlex.join(command)}", *notes, sep="\n")


def _guess(recordings: Sequence[Recording]) -> tuple[str, dict[str, str], list[str]]:
    """Returns the paradigm, its events, and what the user must check."""
    if (events := suggest_flash_events(recordings)) is not None:
        return "p300", events, ["--events is a guess: the rarer marker is taken for the target."] if events else []
    if any(_IMAGERY.search(marker) for recording in recordings for marker in recording.markers):
        return "mi", {}, ["Every marker is taken for a class. --events keeps and names some, as in T1=left,T2=right."]
    events = suggest_events(recordings)
    if PLACEHOLDER in events.values():
        advice = f"Replace each {PLACEHOLDER} by that marker's flicker in Hz or by rest, and drop other markers."
        return "ssvep", events, [advice, "For motor imagery, write mi for ssvep, and give the classes any names."]
    advice = "--events is a guess, from the markers' names or the spectra. Check it, and add MARKER=rest."
    return "ssvep", events, [advice] if events else []
