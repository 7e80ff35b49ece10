"""What a subject takes from the others: windows, and validation folds where it has none."""

from collections.abc import Sequence
from typing import NamedTuple

from data.errors import listed
from data.preparing.across_subjects import window_format
from data.preparing.calibration import stand_in_folds
from data.preparing.prepared import Prepared
from search.config.sections import SpaceOptions

# Each donor's whole table goes to the worker, so their number is bounded.
MOST_DONORS = 16
_NOBODY_LENDS = "--transfer {}: no other subject has the same channels and rate to lend, so it runs without transfer."
_UNVALIDATED = "a class has a single training epoch, which leaves nothing to validate on. "


class Relations(NamedTuple):
    donors: dict[str, list[int]]
    stand_ins: Prepared | None


def relations_of(config: SpaceOptions, subject: Prepared, others: Sequence[Prepared]) -> Relations:
    """Returns the subject's donors and stand-ins, and adds a warning to the subject where either is lacking.

    With `--transfer none` a subject takes nothing. It never takes a copy of its own EEG.
    """
    donors = donors_of(subject, others)
    apart = [other for other in others if donors.get(other.name) == [] and config.transfer != ("none",)]
    stand_ins = None if subject.n_folds else stand_in_folds(apart)
    if stand_ins:
        names = listed(list(stand_ins.training["subject"].unique()))
        subject.warnings.append(
            f"{_UNVALIDATED}Its configuration is chosen on subject {names}, each with a calibration as short, and its "
            "validation scores are theirs."
        )
        # A lone stand-in has nobody to borrow from, so transfer could not be tried.
        donors = donors if len(donors) > 1 else {}
    elif not subject.n_folds:
        subject.warnings.append(f"{_UNVALIDATED}Nothing is searched, and each arm takes its default configuration.")
    if not donors and (asked := [name for name in config.transfer or () if name not in ("all", "none")]):
        subject.warnings.append(_NOBODY_LENDS.format(",".join(asked)))
    return Relations(donors, stand_ins)


def donors_of(subject: Prepared, others: Sequence[Prepared]) -> dict[str, list[int]]:
    """Returns the subjects with the same channels and rate, each with its recordings that copy this subject's."""
    donors: dict[str, list[int]] = {}
    for other in others:
        copies = subject.shared.get(other.name, set())
        alike = len(donors) < MOST_DONORS and window_format(other) == window_format(subject)
        if alike and set(other.training["recording"]) - copies:
            donors[other.name] = sorted(copies)
    return donors
