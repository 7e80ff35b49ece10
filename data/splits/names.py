"""What the names of files and folders say of the split: `train/`, `Test01.edf`, `calibration_run.csv`."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import reduce
from operator import and_
from pathlib import PurePosixPath
from typing import Protocol

TRAINING, TEST = "training", "test"
_FILLER = r"(?:eeg|bci|raw|data|dataset|set|run|session|sess|block|phase|file|trial|epoch|recording|split)s?"
_WORDS = {
    TRAINING: r"train(?:ing|ed)?|trn|[ck]alib[a-z]*?|treino|treinamento|entrenamiento|entrainement|apprentissage",
    TEST: r"test(?:s|e|es|ing|ung|daten)?|tst|eval(?:u[a-z]*?)?|avaliacao|pruebas?|h[oe]ldout",
}
_PATTERNS = {side: re.compile(rf"(?:{_FILLER})?(?:{words})(?:{_FILLER})*") for side, words in _WORDS.items()}
# The BCI competitions end a file's name in T for training and E for evaluation: A01T, B0104E.
_COMPETITION = re.compile(r"[A-Z][0-9]{2,4}([TE])")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+")


class Named(Protocol):
    @property
    def name(self) -> str: ...
    @property
    def named_by_user(self) -> bool: ...
    @property
    def published_test(self) -> bool: ...


def named_by(patterns: Sequence[str], name: str) -> bool:
    """Says whether a pattern matches the recording's path or its file name, in any letter case."""
    forms = {name.casefold(), PurePosixPath(name).name.casefold()}
    return any(form == p.casefold() or fnmatchcase(form, p.casefold()) for form in forms for p in patterns)


def _words(name: str) -> list[str]:
    unaccented = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    whole = re.sub(r"(?i)(h[oe]ld)[-_ ](out)", r"\1\2", unaccented)
    # Capitals part words as in myTestRun, but not where they stand in one, as in TRAINset or EEGtest.
    parts = re.findall(r"[A-Za-z]+|[0-9]+", whole)
    return [word.lower() for part in parts for word in ([part] if _side(part.lower()) else _WORD.findall(part))]


def _side(word: str) -> str | None:
    return next((side for side, pattern in _PATTERNS.items() if pattern.fullmatch(word)), None)


def without_side(name: str) -> str:
    """Returns what a folder's name says besides its side: `ana` for `ana_train`."""
    words = _words(name)
    if not any(map(_side, words)):
        return name
    rest = [word for word in words if not (_side(word) or re.fullmatch(_FILLER, word))]
    if all(map(str.isdecimal, rest)):
        return ""
    spelt = "|".join(word for word in words if word not in rest)
    return re.sub(rf"(?i)^(?:(?:{spelt})[-_ .]*)+|(?:[-_ .]*(?:{spelt}))+$", "", name)


def sides_in_names(recordings: Sequence[Named]) -> list[set[str]]:
    """Returns the sides that each recording's path names. What all the paths say alike counts for none."""
    said = [Counter(filter(None, map(_side, _words(one.name) if one.named_by_user else ()))) for one in recordings]
    if not any(said):
        stems = [PurePosixPath(one.name).name.partition(".")[0] for one in recordings]
        letters = [match[1] if (match := _COMPETITION.fullmatch(stem)) else None for stem in stems]
        return [{TEST if letter == "E" else TRAINING} if set(letters) == {"T", "E"} else set() for letter in letters]
    common = reduce(and_, said)
    return [set(own - common) for own in said]


def named_as_test(recordings: Sequence[Named], patterns: Sequence[str] | None) -> list[int]:
    """Returns the places of those that --test names; else of a dataset's own test data; else of those named so."""
    if patterns:
        return [place for place, one in enumerate(recordings) if named_by(patterns, one.name)]
    published = [place for place, one in enumerate(recordings) if one.published_test]
    return published or [place for place, sides in enumerate(sides_in_names(recordings)) if sides == {TEST}]
