"""Keeps EEG that is there twice from being both trained on and scored, and drops nothing else."""

from collections.abc import Callable, Sequence
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from data.checks.repeats import Band, Prints, copies_among
from data.checks.sketches import Sketches, is_copy
from data.epoching.window_set import Windows
from data.splits.holdout import named_by, sharing_samples

if TYPE_CHECKING:
    from data.prepare import Prepared


def drop_own_copies(one: "Prepared", patterns: Sequence[str] | None) -> None:
    """Whole copies go before the split, which must not take one for the last recording. The first stays, or what
    --test names."""
    names, index = one.recording_names, one.usable
    recordings = one.shard.info.recordings
    order = sorted(np.unique(index["recording"]), key=lambda n: not named_by(patterns or (), names[n]))
    gone: set[int] = set()
    for kept, copy in combinations(order, 2):
        if gone & {kept, copy}:
            continue
        first, second = recordings[kept], recordings[copy]
        if is_copy(first.marks, second.marks):
            gone.add(copy)
            index = index[index["recording"] != copy]
            one.warnings.append(f"{names[copy]}: it is a duplicate of {names[kept]}, and is left out.")
    one.usable = index


def drop_copies_of_test_data(prepared: Sequence["Prepared"], split: Callable[["Prepared"], None]) -> None:
    """Notes recordings that two subjects share. Nobody trains on a whole copy of another's test recording."""
    sketches = {one.name: Sketches([r.marks for r in one.shard.info.recordings]) for one in prepared}
    for first, second in combinations(prepared, 2):
        for a, b in sketches[first.name].shared_with(sketches[second.name]):
            for one, own, other, theirs in ((first, a, second, b), (second, b, first, a)):
                one.shared.setdefault(other.name, set()).add(theirs)
                whole = is_copy(other.shard.info.recordings[theirs].marks, one.shard.info.recordings[own].marks)
                warning = (
                    f"{one.recording_names[own]}: {'it' if whole else 'part of it'} is a duplicate of subject "
                    f"{other.name}'s {other.recording_names[theirs]}"
                )
                if whole and theirs in set(other.test["recording"]) and own not in set(one.test["recording"]):
                    warning += ", which is test data, so it is left out"
                    one.usable = one.usable[one.usable["recording"] != own]
                    split(one)
                one.warnings.append(f"{warning}.")


class _Compared:
    """A subject's longest windows: those of the test data, and then the others."""

    def __init__(self, one: "Prepared") -> None:
        steps, rows = (
            one.shard.info.preprocessing,
            pd.concat([one.test.assign(test=True), one.training.assign(test=False)]),
        )
        self.one, self.rows = one, rows[rows["window"] == rows["window"].max()]
        self.band: Band = (steps.band[0] / steps.sfreq, min(0.5, steps.band[1] / steps.sfreq))
        self.form = (tuple(name.casefold() for name in steps.channels), steps.sfreq, rows["window"].max())
        self._signals = one.shards[0].table()["signal"]
        self.prints = Prints.of(Windows.of(one.table_of(self.rows), self.form[2]).X, self.band)

    def window(self, number: int) -> NDArray[np.float32]:
        return self._signals[int(self.rows.index[number])].values.to_numpy().reshape(len(self.form[0]), -1)


def drop_repeated_windows(prepared: Sequence["Prepared"], *, all_tested: bool = False) -> None:
    """After the split, compares the windows themselves. Of two copies the test data's stays, or else the earlier.

    With `all_tested`, each window will be the test data of some outer fold.
    """
    alike: dict[object, list[_Compared]] = {}
    for one in prepared:
        if (all_tested or len(one.test)) and len(one.training):
            compared = _Compared(one)
            _drop_within(compared)
            alike.setdefault(compared.form, []).append(compared)
    for subjects in alike.values():
        if len(subjects) > 1:
            _withhold_from_lending(subjects, all_tested)


def _drop_within(compared: _Compared) -> None:
    one, repeated = compared.one, set[int]()
    recording, start, stop = (compared.rows[name].to_numpy() for name in ("recording", "start", "stop"))

    def worth_comparing(first: int, second: int) -> bool:
        """Neighbours overlap by design, and the split keeps those apart."""
        overlap = recording[first] == recording[second] and max(start[first], start[second]) < min(
            stop[first], stop[second]
        )
        return not overlap and second not in repeated

    for _, second in copies_among(
        compared.prints, np.arange(len(start)), compared.window, compared.band, worth_comparing
    ):
        repeated.add(second)
    copied = compared.rows.iloc[sorted(repeated)]
    for side in ("training", "test"):
        rows, own = getattr(one, side), copied[copied["test"] == (side == "test")]
        gone = rows[rows["epoch"].isin(own["epoch"]) | (sharing_samples(rows, own) & (side == "training"))]
        setattr(one, side, rows[~rows["epoch"].isin(gone["epoch"])])
        for number, epochs in gone.groupby("recording")["epoch"]:
            one.warnings.append(
                f"{one.recording_names[number]}: {epochs.nunique()} {side} epochs hold EEG that is there twice, "
                "and are dropped."
            )


def _withhold_from_lending(subjects: Sequence[_Compared], all_tested: bool) -> None:
    """A recording with a copy of any of a subject's test windows is not lent to that subject."""
    firsts = np.cumsum([0, *(len(one.rows) for one in subjects)])
    owner = np.repeat(np.arange(len(subjects)), np.diff(firsts))
    test, recording = (np.concatenate([one.rows[name] for one in subjects]) for name in ("test", "recording"))

    def withheld(first: int, second: int) -> set[int]:
        return subjects[owner[first]].one.shared.get(subjects[owner[second]].one.name, set())

    def worth_comparing(first: int, second: int) -> bool:
        return owner[first] != owner[second] and bool(unnoted(first, second))

    def unnoted(first: int, second: int) -> list[tuple[int, int]]:
        """Returns the pair, in each order in which it is a tested window and one that would be lent."""
        pairs = [(first, second), (second, first)] if all_tested else [(first, second)]
        lent = [(a, b) for a, b in pairs if all_tested or (test[a] and not test[b])]
        return [(a, b) for a, b in lent if recording[b] not in withheld(a, b)]

    def window(number: int) -> NDArray[np.float32]:
        return subjects[owner[number]].window(number - firsts[owner[number]])

    prints = Prints.joined([(int(first), one.prints) for first, one in zip(firsts, subjects, strict=False)])
    rank = owner if all_tested else (~test).astype(int)
    for pair in copies_among(prints, rank, window, subjects[0].band, worth_comparing):
        for first, second in unnoted(*pair):
            borrower, lender, number = subjects[owner[first]].one, subjects[owner[second]].one, int(recording[second])
            borrower.shared.setdefault(lender.name, set()).add(number)
            lender.warnings.append(
                f"{lender.recording_names[number]}: part of it is a duplicate of subject {borrower.name}'s test data."
            )
