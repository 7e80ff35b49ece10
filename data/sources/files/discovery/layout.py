"""Assigns the recordings under a path to subjects, from the names of their folders and files."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import partial
from itertools import takewhile
from pathlib import Path, PurePosixPath

from data.channels.role_by_name import is_eeg_name
from data.errors import InputError
from data.recording import Recording, Subject, natural_key
from data.sources.common.named_errors import naming_errors
from data.sources.common.read_options import NotARecording, ReadOptions
from data.sources.files import file_types
from data.sources.files.arrays import unicamp
from data.sources.files.discovery.ordering import in_order
from data.sources.files.marker_table import is_marker_table
from data.sources.files.reading import holds_no_eeg, read_files
from data.sources.files.vendor_detection import vendor_of
from data.splits.names import without_side

_DAY_FOLDER = re.compile(
    r"ses-\w+|(ses|sess|session|sessão|sesión|séance|sitzung|day|tag|jour|d[ií]a|visit|week)"
    r"([-_ .]*[0-9].*|[-_ .]\w+)|(19|20)[0-9]{2}[-_.]?[01][0-9][-_.]?[0-3][0-9]([-_ t][-_.0-9]*)?|"
    r"openbcisession.*"
)
_PART_FOLDER = re.compile(
    r"(eeg|raw|data|recordings?|runs?|blocks?|val(id(ation)?)?|o(n|ff)line)"
    r"[-_ ]*[0-9]*|[0-9.,]+[-_ ]?hz|(left|right)([-_ ]?hand)?|feet|rest"
)
_SUBJECT_FOLDER = re.compile(r"sub-\w+|(sub|subj|subject|participant|patient)[-_ ]*[0-9]+|[sp][0-9]{2,}")
_SUBJECT_IN_NAME = re.compile(r"(?<![a-z])sub(?:ject)?[-_ ]?0*([0-9]+)")
_SKIPPED_FOLDERS = ("__macosx", "__pycache__", "$recycle.bin")


def find_subjects(
    path: Path,
    *,
    include: Sequence[str] = (),
    sfreq: float | None = None,
    markers: str | None = None,
    channels: Sequence[str] = (),
    eeg_stream: str | None = None,
) -> list[Subject]:
    """Returns the subjects in a file, a subject's folder, a folder of subject folders or a BIDS root.

    No recording is loaded until a subject's `load` is called. The other arguments are those of `read_recording`.
    """
    path, choices = Path(path).expanduser(), ReadOptions(sfreq, markers, tuple(channels), eeg_stream)
    with naming_errors(str(path)):
        if not path.exists():
            raise InputError("there is no such file or folder. Check the path.")
        folder = path.is_dir() and not vendor_of(path)
        root = path if folder else path.parent
        files, strays = _listing(path, include) if folder else ([PurePosixPath(path.name)], [])
        own_name = path.resolve().name if folder else Path(path.name.removesuffix(".gz")).stem
        unowned = _without_an_owner(root, files, choices)
        owned = _by_subject(root, [file for file in files if file not in unowned], own_name)
    subjects = []
    for name in sorted(owned, key=natural_key):
        others = {file.parent for other in owned if other != name for file in owned[other]}
        others -= {file.parent for file in owned[name]}
        own_strays = [stray for stray in strays if stray.parent not in others]
        subjects.append(Subject(name, partial(_load, root, owned[name], own_strays, unowned, choices), order=in_order))
    return subjects


def _folded(text: str) -> str:
    return unicodedata.normalize("NFC", text).casefold()


def _listing(root: Path, include: Sequence[str]) -> tuple[list[PurePosixPath], list[PurePosixPath]]:
    """Returns the recordings below `root`, and the files of unknown kinds."""
    found = sorted((PurePosixPath(f.relative_to(root).as_posix()) for f in _walk(root, set())), key=_order)
    in_bids = [file for file in found if len(file.parts) <= 4 and file_types.is_bids(root / file)]
    if any(file.parts[0].lower().startswith(("sub-", "ses-", "eeg")) for file in in_bids):
        found = [file for file in found if _in_raw_bids(root, file)]
    chosen = [file for file in found if not include or any(_matches(file, glob) for glob in include)]
    if found and not chosen:
        raise InputError(f"no file matches --include {', '.join(include)}. It has {_some(found)}. Widen the pattern.")
    files = [file for file in chosen if file_types.is_recording(root / file)]
    if not files:
        only = f", only {_some(chosen)}" if chosen else ""
        raise InputError(f"it holds no recording{only}. Export recordings as {file_types.FORMATS}.")
    return files, [file for file in chosen if not file_types.is_recording(root / file)]


def _in_raw_bids(root: Path, file: PurePosixPath) -> bool:
    """Says whether a BIDS file is raw EEG, and not a sidecar, another modality or a derivative."""
    if len(file.parts) == 1:
        return file_types.is_bids(root / file)
    top = file.parts[0].lower().startswith(("sub-", "ses-", "eeg"))
    return top and file.parent.name.lower() == "eeg" and "_eeg." in file.name.lower()


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    """Yields the files below `folder` that may be recordings. `visited` holds its ancestors, to stop link loops."""
    if (real := folder.resolve()) in visited:
        return
    entries = list(folder.iterdir())
    beside = {entry.name.lower() for entry in entries}
    for entry in entries:
        if entry.suffix.lower() == ".mff" and vendor_of(entry):
            yield entry
        elif not entry.is_dir():
            if (entry.is_file() or entry.is_symlink()) and not file_types.is_incidental(entry, beside):
                yield entry
        elif not (entry.name.startswith(".") or entry.name.lower() in _SKIPPED_FOLDERS or _is_study(entry)):
            yield from _walk(entry, visited | {real})


def _is_study(folder: Path) -> bool:
    """Says whether the folder is a search's output, which --out may have put inside the data folder."""
    return (folder / "study.json").is_file()


def _matches(file: PurePosixPath, glob: str) -> bool:
    # OpenViBE puts brackets in its file names, so they are also tried as themselves.
    patterns = {_folded(glob).replace("\\", "/").removeprefix("./")}
    patterns |= {pattern.replace("[", "[[]") for pattern in patterns}
    patterns |= {pattern.replace("**/", "") for pattern in patterns}
    return any(fnmatchcase(_folded(text), p) for p in patterns for text in (file.name, str(file)))


def _order(file: PurePosixPath) -> tuple[list[str | int], str]:
    return natural_key(str(file)), str(file)


def _some(files: Sequence[PurePosixPath]) -> str:
    more = f" and {len(files) - 3} more" if len(files) > 3 else ""
    return ", ".join(map(str, files[:3])) + more


def _without_an_owner(root: Path, files: list[PurePosixPath], choices: ReadOptions) -> list[PurePosixPath]:
    """Returns the files that hold no EEG and lie beside the subjects' folders, or would make a subject of their own."""
    folders = defaultdict(list)
    for file in files:
        named = unicamp.parse_name(root / file) or file_types.is_bids(root / file)
        folders[None if named else _subject_folders(file)].append(file)
    if len(folders) < 2:
        return []
    found = [file for file in folders.pop((), []) if holds_no_eeg(root / file, choices)]
    for group in folders.values():
        found += group if all(holds_no_eeg(root / file, choices) for file in group) else []
    return found if len(found) < len(files) else []


def _by_subject(root: Path, files: list[PurePosixPath], own_name: str) -> dict[str, list[PurePosixPath]]:
    owned = defaultdict(list)
    folders = {}
    for file in files:
        if named := unicamp.parse_name(root / file):
            owned[named.subject].append(file)
        elif file_types.is_bids(root / file):
            owned[file.name.partition("_")[0][len("sub-") :]].append(file)
        else:
            folders[file] = _subject_folders(file)
    placed = [file for file in folders if folders[file]]
    if placed or owned:
        folders = {f: parts for f, parts in folders.items() if parts or not file_types.is_small_table(root / f)}
        if loose := [file for file in folders if not folders[file]]:
            raise InputError(
                f"it is not clear whose recording {loose[0]} is, beside those of "
                f"{placed[0].parts[0] if placed else next(iter(owned))}. "
                "Move it into a subject's folder, or choose files with --include."
            )
    groups = zip(*(parts[:-1] for parts in folders.values()), strict=False)
    shared = len(list(takewhile(lambda names: len(set(names)) == 1, groups)))
    for file, parts in folders.items():
        owned["-".join(parts[shared:]) or own_name].append(file)
    return _join_train_and_test(_split_by_file_names(owned))


def _join_train_and_test(owned: dict[str, list[PurePosixPath]]) -> dict[str, list[PurePosixPath]]:
    """Merges folders such as `ana_train` and `ana_test` into one subject."""
    persons = {name: without_side(name) or name for name in owned}
    counts, joined = Counter(persons.values()), defaultdict[str, list[PurePosixPath]](list)
    for name, person in persons.items():
        joined[person if counts[person] > 1 else name] += owned[name]
    return joined


def _split_by_file_names(owned: dict[str, list[PurePosixPath]]) -> dict[str, list[PurePosixPath]]:
    """Splits a folder whose files are named for several subjects, as `subject1_run1.csv` and `subject2_run1.csv`."""
    for name, files in owned.items():
        matches = {file: match for file in files if (match := _SUBJECT_IN_NAME.search(file.name.lower()))}
        spelt = {match[1]: match[0] for match in matches.values()}
        if len(spelt) > 1:
            if len(owned) > 1 or len(matches) < len(files):
                raise InputError(
                    f"the files of {name} are named for {len(spelt)} subjects ({', '.join(spelt.values())}). "
                    "Give each subject a folder, or choose one with --include."
                )
            return {own: [file for file in files if matches[file][1] == number] for number, own in spelt.items()}
    return owned


def _subject_folders(file: PurePosixPath) -> tuple[str, ...]:
    """Returns the folders that name the file's subject: the first that is not a session, or a group and member."""
    parts = [
        part
        for part in file.parent.parts
        if without_side(part) and not (_DAY_FOLDER.fullmatch(_folded(part)) or _PART_FOLDER.fullmatch(_folded(part)))
    ]
    depth = next((i for i, part in enumerate(parts) if _SUBJECT_FOLDER.fullmatch(_folded(part))), 0)
    # Below a subject's folder, S01 is as likely a session; only a word for "subject" rules that out.
    if depth and len(parts[depth].rstrip("0123456789")) == 1 and re.search("[0-9]", parts[0]):
        depth = 0
    return tuple(parts[: depth + 1])


def _load(
    root: Path,
    files: list[PurePosixPath],
    strays: list[PurePosixPath],
    unowned: list[PurePosixPath],
    choices: ReadOptions,
) -> list[Recording]:
    """Reads one subject's files in order. The first recording carries the notes on files that were left out."""
    groups = defaultdict(list)
    for file in files:
        named = unicamp.parse_name(root / file)
        groups[(file.parent, named.session) if named else file].append(file)
    recordings, refusals = [], {}
    for group in groups.values():
        first = group[0]
        named = unicamp.parse_name(root / first) if len(group) > 1 else None
        name = str(first.with_name(named.pattern) if named else first)
        try:
            if len(groups) > 1 and is_marker_table(root / first):
                raise NotARecording(f"{name}: it is a table of markers. Name it like its recording, or in --markers.")
            recording = read_files(name, {str(file): root / file for file in group}, choices)
        except NotARecording as error:
            refusals[first] = error
            continue
        day = "/".join(part for part in first.parent.parts if _DAY_FOLDER.fullmatch(_folded(part)))
        parts = (
            _each_set(recording, root / first, choices) if recording.epoch_sets and not choices.markers else [recording]
        )
        recordings += [replace(part, session=day or None, named_by_user=True) for part in parts]
    if not recordings:
        raise InputError("\n".join(map(str, list(refusals.values())[:3])))
    odd = _unrelated_tables(recordings)
    used = {PurePosixPath(one.name).parent / source for one in recordings for source in one.marker_sources}
    notes = [f"Left out, as no recording: {error}" for file, error in refusals.items() if file not in used]
    notes += [f"Left out, as no recording: {one.name}: it has none of the others' channels." for one in odd]
    notes += [f"Left out, as no recordings: {_some(unowned)}."] if unowned else []
    earliest, *rest = in_order([one for one in recordings if one not in odd])
    unread = [file for file in strays if file not in used]
    warnings = [f"Files beside it are not in a format that is read, and are left out: {_some(unread)}."] * bool(unread)
    return [replace(earliest, warnings=(*earliest.warnings, *warnings), notes=(*earliest.notes, *notes)), *rest]


def _each_set(whole: Recording, path: Path, choices: ReadOptions) -> list[Recording]:
    """Reads each set of labelled epochs in a file as a recording, named like `run.mat:x_test`."""
    parts = []
    for labels, epochs in whole.epoch_sets.items():
        part = read_files(f"{whole.name}:{epochs}", {whole.name: path}, replace(choices, markers=labels))
        note = f"Each set of epochs in the file is a recording: {', '.join(whole.epoch_sets.values())}."
        # The reader's last note says that the other sets are left out.
        parts.append(replace(part, notes=(*part.notes[:-1], note)))
    return parts


def _unrelated_tables(recordings: list[Recording]) -> list[Recording]:
    """Returns the recordings that do not look like EEG and share no channel with those that do.

    They arise because, given --sfreq, any table of numbers reads as a recording.
    """
    marked = any(one.markers for one in recordings)
    doubtful = [
        one
        for one in recordings
        if not any(map(is_eeg_name, one.channels))
        or (one.channels[0] == "Ch1" and (one.signal.shape[1] < one.sfreq or (marked and not one.markers)))
    ]
    known = {channel for one in recordings if one not in doubtful for channel in one.channels}
    return [one for one in doubtful if known and not known & set(one.channels)]
