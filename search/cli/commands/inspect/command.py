"""Reads each subject's recordings, prints what they hold, and suggests the search command to run next."""

import json
import shlex
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from data.errors import InputError
from data.inspection.suggestions import Suggestion, suggest, suggest_interval
from data.markers.classes import class_named
from data.markers.from_file_names import USUAL_EPOCH_SECONDS
from data.paradigms import PARADIGMS
from data.recording import Recording
from data.sources.selection import select
from search.cli.commands.inspect.split import planned_split, split_lines, without_bad_channels
from search.cli.commands.inspect.summary import Summary, as_json
from search.config.schema import StudyConfig
from search.inputs.own_files import subjects_in_files

# After this long, the plain output names the remaining subjects without reading them.
_PATIENCE_SECONDS = 5.0
_NOTHING_TO_LEARN = (
    "No markers tell classes apart, so there is nothing to learn from. A model can still predict on these files.\n"
    "If each file holds one class, --events can match its name, as in --events '*10hz*=10,*12hz*=12'."
)


def inspect(config: StudyConfig, *, to_json: bool = False, plot: Path | None = None) -> int:
    subjects, began = select(subjects_in_files(config), config.subjects), time.monotonic()
    if not to_json:
        print(f"{config.data}: {len(subjects)} subject{'s' * (len(subjects) > 1)}")
    summary = Summary()
    described: list[dict[str, Any]] = []
    example: list[Recording] = []
    faults, example_subject, suggestion, interval = [], subjects[0], None, None
    for place, subject in enumerate(subjects):
        if place and not to_json and time.monotonic() - began > _PATIENCE_SECONDS:
            skipped = ", ".join(one.name for one in subjects[place:])
            print(f"\nNot read, to save time (--subjects shows them): {skipped}")
            break
        try:
            recordings = subject.load()
        except InputError as error:
            faults.append(str(error))
            described.append({"name": subject.name, "recordings": [], "error": str(error)})
            continue
        if not example or (_has_markers(recordings) and not _has_markers(example)):
            example_subject, example, suggestion = subject, recordings, _suggest(recordings, config.events, config.test)
            interval = _interval(example, suggestion, config.interval) if suggestion else None
        split = planned_split(subject, recordings, suggestion, interval, config.test) if suggestion else None
        shown = [without_bad_channels(one, config.channels or ()) for one in recordings]
        if to_json:
            described.append({"name": subject.name, "recordings": list(map(as_json, shown)), "split": split})
        else:
            print("", *summary.lines(subject.name, shown), *(split_lines(split) if split else ()), sep="\n")
    command = _search_command(config, suggestion, interval) if suggestion else None
    if to_json:
        print(json.dumps({"subjects": described, "command": command, "advice": suggestion.notes if suggestion else []}))
    elif suggestion:
        print(f"\nNext:\n  {command}", *suggestion.notes, sep="\n")
    elif example:
        print(f"\n{_NOTHING_TO_LEARN}")
    if plot and example:
        from search.cli.commands.inspect.plot import draw

        draw(plot, example_subject, example, suggestion, interval, test=config.test, channels=config.channels)
        print(f"Drew subject {example_subject.name} in {plot}.", file=sys.stderr if to_json else sys.stdout)
    if faults:
        raise InputError("\n".join(faults))
    return 0


def _has_markers(recordings: Sequence[Recording]) -> bool:
    return any(recording.markers for recording in recordings)


def _suggest(
    recordings: Sequence[Recording], events: Mapping[str, str] | None, test: tuple[str, ...] | None
) -> Suggestion | None:
    """Suggests a paradigm and events. If `events` are given, only the paradigm is inferred, from their classes."""
    if not events:
        return suggest(recordings, test)
    classes = [label or marker for marker, label in events.items()]
    paradigm = next(name for name in ("p300", "ssvep", "mi") if all(class_named(label, name) for label in classes))
    return Suggestion(paradigm, dict(events))


def _interval(
    recordings: Sequence[Recording], suggestion: Suggestion, given: tuple[float, float] | None
) -> tuple[float, float] | None:
    """Returns the --interval to suggest, or None if none is needed. A guess adds a note to `suggestion`."""
    if given or recordings[0].interval is not None or PARADIGMS[suggestion.paradigm].evoked:
        return given
    if len({marker for recording in recordings for marker in recording.markers}) < 2:
        suggestion.notes.append("--interval is the length of the epochs that each file is cut into.")
        return 0.0, USUAL_EPOCH_SECONDS
    suggestion.notes.append(
        "--interval is a guess from the markers' spacing. Set it to the seconds that the task lasts."
    )
    return suggest_interval(recordings, suggestion.events)


def _search_command(config: StudyConfig, suggestion: Suggestion, interval: tuple[float, float] | None) -> str:
    command = ["bci-search", suggestion.paradigm, "--data", str(config.data)]
    for name in ("include", "subjects", "channels", "test"):
        command += [f"--{name}", ",".join(getattr(config, name))] if getattr(config, name) else []
    command += ["--sfreq", f"{config.sfreq:g}"] if config.sfreq else []
    command += ["--markers", config.markers] if config.markers else []
    command += ["--eeg-stream", config.eeg_stream] if config.eeg_stream else []
    events = ",".join(f"{marker}={label}" if label else marker for marker, label in suggestion.events.items())
    command += ["--events", events] if events else []
    command += ["--interval", "{:g},{:g}".format(*interval)] if interval else []
    return shlex.join(command)
