"""Writes and reads a bundle: bundle.json, a model card, and one file of weights for each member of the ensemble."""

import contextlib
import hashlib
import json
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path

from data.errors import InputError
from models.bundle.manifest import FORMAT_VERSION, MEMBER_FILE, Manifest, Member
from models.bundle.model_card import model_card
from models.bundle.weights import StoredMethod, restore
from models.classifiers.base import Classifier
from models.pipeline import Vote
from models.recipe import Recipe

MANIFEST = "bundle.json"
_LARGEST_MANIFEST = 10_000_000


def member(number: int, recipe: Recipe, vote: Vote, classifier: StoredMethod, content: bytes) -> Member:
    """Returns the manifest's entry for one classifier, whose weights are `content`."""
    return Member(
        recipe=recipe,
        temperature=vote.temperature,
        weight=vote.weight,
        classifier=classifier,
        file=f"member-{number}{classifier.suffix}",
        sha256=hashlib.sha256(content).hexdigest(),
    )


def files_of(manifest: Manifest, contents: Sequence[bytes]) -> dict[str, bytes]:
    """Returns the bundle's files by name. `contents` holds each member's weights."""
    fields = manifest.model_dump(mode="json")
    return {
        MANIFEST: json.dumps({**fields, "sha256": _checksum(fields)}, indent=1).encode(),
        "README.md": model_card(manifest).encode(),
        **{one.file: content for one, content in zip(manifest.members, contents, strict=True)},
    }


def write(folder: Path, manifest: Manifest, contents: Sequence[bytes], *, overwrite: bool = False) -> Path:
    """Writes a bundle into a folder that is new, empty or holds an earlier bundle.

    A new folder appears whole or not at all. A bundle that a study has scored is replaced only with `overwrite`.
    """
    found = sorted(folder.iterdir()) if folder.is_dir() else []
    if folder.is_file() or (found and not (folder / MANIFEST).is_file()):
        raise InputError(f"{folder} holds something other than a bundle. Give a new or empty folder.")
    if found and not overwrite and _is_scored(folder / MANIFEST):
        raise InputError(
            f"{folder} holds a study's model, which would be lost. Give another folder, or overwrite=True."
        )
    files = files_of(manifest, contents)
    place = folder.resolve()
    place.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=place.parent) as scratch:
        (partial := Path(scratch, "bundle")).mkdir()
        for name, content in files.items():
            (partial / name).write_bytes(content)
        if not place.exists():
            partial.rename(place)
            return folder
        # Without its manifest a folder is no bundle, so that comes last.
        for name in sorted(files, key=MANIFEST.__eq__):
            (partial / name).replace(place / name)
    for path in found:
        if path.name not in files and re.fullmatch(MEMBER_FILE, path.name):
            path.unlink()
    return folder


def _is_scored(path: Path) -> bool:
    """Says whether a manifest has a test score. One that cannot be read counts as scored, so that it is kept."""
    try:
        return _read_manifest(path).scored
    except (ValueError, TypeError):
        return True


def restore_own_members(manifest: Manifest, contents: Sequence[bytes]) -> list[tuple[Classifier, Vote]]:
    """Restores an ensemble that this process has just fitted, and so trusts any of the user's classes in it."""
    return [_restore_member(*pair, trusted=None) for pair in zip(manifest.members, contents, strict=True)]


def _restore_member(one: Member, content: bytes, trusted: Sequence[str] | None) -> tuple[Classifier, Vote]:
    classifier = restore(one.classifier, content, foreign=one.file.endswith(".skops"), trusted=trusted)
    return classifier, Vote(one.temperature, one.weight)


def folder_of(path: str | PathLike[str]) -> Path:
    """Returns the bundle's folder, given that or its bundle.json."""
    folder = Path(path).expanduser()
    if folder.name == MANIFEST:
        folder = folder.parent
    if not (folder / MANIFEST).is_file():
        inside = sorted(str(found.parent) for depth in range(1, 4) for found in folder.glob("*/" * depth + MANIFEST))
        hint = f"Choose one of {', '.join(inside[:8])}" if inside else "Give a folder such as STUDY/models/1"
        raise InputError(f"{folder} is not a model bundle: it has no {MANIFEST}. {hint}.")
    return folder


@contextlib.contextmanager
def _explaining_damage(folder: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{folder}: {str(error).rstrip('.')}.") from error
    except (OSError, ValueError, TypeError, KeyError, RecursionError) as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"{folder}: the bundle is damaged ({cause}). Copy it again from its study.") from error


def read_manifest(path: str | PathLike[str]) -> Manifest:
    """Reads a bundle's manifest alone, which imports no plugin."""
    with _explaining_damage(folder := folder_of(path)):
        return _read_manifest(folder / MANIFEST)


def read(path: str | PathLike[str], trusted: Sequence[str]) -> tuple[Manifest, list[tuple[Classifier, Vote]]]:
    """Reads a bundle, verifies its checksums, and returns its manifest and its fitted classifiers with their votes."""
    folder, manifest, members = folder_of(path), read_manifest(path), []
    with _explaining_damage(folder):
        for one in manifest.members:
            content = (folder / one.file).read_bytes()
            if hashlib.sha256(content).hexdigest() != one.sha256:
                raise ValueError(f"{one.file} does not match its checksum")
            members.append(_restore_member(one, content, trusted))
    return manifest, members


def _read_manifest(path: Path) -> Manifest:
    if path.stat().st_size > _LARGEST_MANIFEST:
        raise ValueError(f"{MANIFEST} is far too large")
    try:
        fields = json.loads(path.read_bytes())
        version = fields["format_version"]
    except (ValueError, TypeError, KeyError) as error:
        raise ValueError(f"{MANIFEST} cannot be read") from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"the bundle has format_version {version}, newer than the {FORMAT_VERSION} that this bci-search "
            "reads. Upgrade bci-search"
        )
    if fields.pop("sha256", None) != _checksum(fields):
        raise ValueError(f"{MANIFEST} does not match its checksum")
    return Manifest.model_validate(fields)


def _checksum(fields: Mapping[str, object]) -> str:
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()
