"""The evidence for each usual cause of a poor score, and the probe's score on each day."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from data.paradigms import PARADIGMS
from data.preparing.label_checks import swapped_labels, too_many_targets
from data.recording import RecordingInfo
from data.shards.window_set import fold_rows
from reports.measures.comparisons import standard_error
from reports.measures.statistics import LEVEL, VARIANCE_OF_FOLDS, Estimate, auc_of, p_above
from reports.text import listed
from search.explanation.probe import Probe, Split

_INNER_FOLDS, _MOST_LISTED = 4, 6
# A channel is noisy or dead if its amplitude is this many times above or below the median channel's.
_NOISY, _DEAD = 4.0, 10.0


class Cause(NamedTuple):
    cause: str
    found: bool
    evidence: str


class Diagnosis:
    """Examines one subject's training side with the probe, on the given channels."""

    def __init__(self, probe: Probe, channels: Sequence[int], recordings: Sequence[RecordingInfo]) -> None:
        self._probe, self._channels, self._recordings = probe, channels, recordings
        self._index, self._chance = probe.windows.index, 1 / len(probe.task.class_names)
        self._folds = probe.predictions(channels)
        self._across = probe.predictions(channels, list(self._leaving_out(self._index["recording"])))
        self._within = probe.predictions(channels, list(self._within_recordings()))

    def _leaving_out(self, groups: pd.Series, rows: Any = slice(None)) -> Iterator[Split]:
        """Yields a split of `rows` for each group, wherever both sides have every class."""
        places, y = np.arange(len(self._index))[rows], self._probe.windows.y
        index = self._index.assign(fold=groups).iloc[places]
        for group in index["fold"].unique():
            training, held = (places[side] for side in fold_rows(index, group))
            if len(set(y[training])) == len(set(y[held])) == len(self._probe.task.class_names):
                yield training, held

    def _within_recordings(self) -> Iterator[Split]:
        by = ["recording"] if PARADIGMS[self._probe.task.paradigm].evoked else ["recording", "y"]
        parts = self._index.groupby(by)["block"].rank(method="dense") % _INNER_FOLDS
        for rows in self._index.groupby("recording").indices.values():
            yield from self._leaving_out(parts, rows)

    def _estimate(self, scores: NDArray[Any], rows: Any = True) -> Estimate | None:
        kept = np.where(np.reshape(rows, (-1, 1)), scores, np.nan)
        return None if np.isnan(kept).all() else self._probe.estimate(kept)

    def by_day(self) -> list[dict[str, Any]]:
        """Returns each day's score when it is left out in turn, or each recording's if there is only one day."""
        days = self._index["day"].nunique() > 1
        groups = self._index["day" if days else "recording"]
        scores = self._probe.predictions(self._channels, list(self._leaving_out(groups))) if days else self._across
        rows = []
        for group, number in self._index["recording"].groupby(groups).first().items():
            one, own = self._recordings[number], (groups == group).to_numpy()
            if found := self._estimate(scores, own):
                within = self._estimate(self._within, own)
                row = {"day": (days and one.day) or one.name, "from_others": found.value}
                rows.append(row | {"within": within.value if within else None})
        return rows

    def causes(self, *, responds: bool) -> list[Cause]:
        """`responds` says that some set of channels is already known to be above chance."""
        return [self._no_response(responds), self._noisy_channels(), self._drift(), self._swapped()]

    def _no_response(self, responds: bool) -> Cause:
        scores = {
            "over the validation folds": self._folds,
            "within single recordings": self._within,
            "across recordings": self._across,
        }
        found = {where: one for where, own in scores.items() if (one := self._estimate(own))}
        p = min(p_above(one.value, one.effective_size / VARIANCE_OF_FOLDS, self._chance) for one in found.values())
        evidence = listed([f"{one.value:.2f} {where}" for where, one in found.items()])
        silent = not responds and p >= LEVEL
        verdict = ", and no set of channels is clearly above it. A weak response could hide in so few epochs" * silent
        return Cause("no response", silent, f"The score is {evidence}. Chance is {self._chance:.2f}{verdict}.")

    def _noisy_channels(self) -> Cause:
        """Compares the channels' sample-to-sample changes, which blinks and drift hardly affect."""
        changes = pd.DataFrame(np.diff(self._probe.windows.X).std(-1), columns=list(self._probe.task.channel_names))
        sizes = changes.groupby(self._index["recording"].to_numpy()).median()
        ratios = sizes.div(sizes.median(axis=1) + 1e-12, axis=0)
        odd = [
            f"{name} has {own[at]:.2g} times the usual amplitude in {self._recordings[at].name}"
            for name, own in ratios.items()
            for at, wrong in ((own.idxmax(), own.max() > _NOISY), (own.idxmin(), own.min() < 1 / _DEAD))
            if wrong
        ]
        usual = (
            f"Every channel has {ratios.min(axis=None):.1f} to {ratios.max(axis=None):.1f} times the usual amplitude"
        )
        return Cause("noisy channels", bool(odd), f"{listed(odd, _MOST_LISTED) or usual}.")

    def _drift(self) -> Cause:
        """Tests whether a recording is decoded better from its own other epochs than from all the other recordings."""
        both = ~np.isnan(self._within[:, 0] + self._across[:, 0])
        within, across = self._estimate(self._within, both), self._estimate(self._across, both)
        if not (within and across):
            return Cause("drift", False, "It cannot be told without two training recordings that hold every class.")
        error = standard_error([(within, across)]) * math.sqrt(VARIANCE_OF_FOLDS)
        clear = stats.t.sf((within.value - across.value) / error, len(within.influences) - 1) < LEVEL
        works = p_above(within.value, within.effective_size / VARIANCE_OF_FOLDS, self._chance) < LEVEL
        evidence = f"A recording scores {within.value:.2f} from its own epochs, and {across.value:.2f} from the others."
        return Cause("drift", bool(clear and works), evidence)

    def _swapped(self) -> Cause:
        """Looks for a recording in which the others' model ranks two classes the wrong way round."""
        windows, task, names = self._probe.windows, self._probe.task, [one.name for one in self._recordings]
        paradigm, recording, tests = PARADIGMS[task.paradigm], self._index["recording"].to_numpy(), []
        for number in np.unique(recording[~np.isnan(self._across[:, 0])]):
            for a, b in combinations(range(len(task.class_names)), 2):
                rows = (recording == number) & np.isin(windows.y, (a, b))
                lead = self._across[rows, a] - self._across[rows, b]
                wrong_way = auc_of(windows.y[rows] == b, lead, self._index["block"][rows])
                text = (
                    f"{names[number]}: the other recordings take {task.class_names[a]} for {task.class_names[b]} and "
                    f"the reverse (AUC {1 - wrong_way.value:.2f})."
                )
                tests.append((wrong_way.p_above(0.5), text))
        found = [text for p, text in sorted(tests) if p < LEVEL / len(tests)]
        if paradigm.flickers:
            found = swapped_labels(windows, task.class_names, names, task.sfreq) or found
        elif paradigm.rare_class:
            found += too_many_targets(windows, [names[number] for number in np.unique(recording)])
        nothing = "No recording contradicts the others." if tests else "There is no other recording to compare with."
        return Cause("swapped labels", bool(found), " ".join(found[:_MOST_LISTED]) or nothing)
