"""What other subjects' trials say of a recipe. Only validation scores of the same outer fold are compared."""

from collections.abc import Sequence
from statistics import fmean

from models.recipe import Recipe
from search.tuning.trial import TrialResult

# A subject's own score counts for half with so many epochs of each class.
_EPOCHS_FOR_HALF = 30
# Until others have tried it, a recipe that a sampler found is expected to fall short by this share.
_UNPROVEN = 0.3
# A sampler hears of so many best trials, from each of so many subjects.
_OFFERED, _MOST_ASKED = 5, 10


def own_share(epochs_a_class: float) -> float:
    """Returns how much a subject's own validation counts, against what holds for everyone."""
    return epochs_a_class / (epochs_a_class + _EPOCHS_FOR_HALF)


class Standing:
    """One arm's best trials, and how far each recipe leads its portfolio."""

    def __init__(self) -> None:
        self._records: dict[str, TrialResult] = {}
        self._portfolio_scores: list[float] = []
        self.best: list[TrialResult] = []

    def note(self, record: TrialResult, portfolio: Sequence[Recipe]) -> None:
        if record.scores and record.state != "failed":
            self._records[record.proposed] = record
        if record.can_win:
            self.best = sorted([*self.best, record], key=lambda one: -one.scores[-1])[:_OFFERED]
            self._portfolio_scores += [record.scores[-1]] if record.recipe in portfolio else []

    def lead(self, key: str) -> float | None:
        """Returns a recipe's score less the portfolio's mean, which says how hard the subject is."""
        if (record := self._records.get(key)) is None:
            return None
        lead = record.scores[-1] - fmean(self._portfolio_scores or [0.0])
        # One that ASHA stopped was behind, whatever its few folds scored.
        return lead if record.can_win else min(lead, 0.0)


def _leads(others: Sequence[Standing], key: str) -> list[float]:
    return [lead for other in others if (lead := other.lead(key)) is not None]


class Experience:
    def __init__(self, others: Sequence[Standing], portfolio: Sequence[Recipe]) -> None:
        self._others, self._portfolio = others, portfolio

    def promising(self) -> list[TrialResult]:
        """Returns trials that beat the portfolio elsewhere, the surest first."""
        asked = self._others[:_MOST_ASKED]
        offered = {record.proposed: record for other in asked for record in other.best}
        leads = {key: sum(own := _leads(asked, key)) / (len(own) + 1) for key in offered}
        return [offered[key] for key in sorted(leads, key=lambda key: -leads[key]) if leads[key] > 0]

    def expected(self, pool: Sequence[TrialResult], epochs_a_class: float) -> list[float]:
        """Returns each trial's score, drawn to what its recipe does for everyone: the more, the fewer the epochs."""
        usual = fmean([record.scores[-1] for record in pool if record.recipe in self._portfolio] or [0.0])
        own, scores = own_share(epochs_a_class), []
        for record in pool:
            first_guess = 0.0 if record.recipe in self._portfolio else -_UNPROVEN * max(usual, 0.0)
            lead = fmean([first_guess, *_leads(self._others, record.proposed)])
            scores.append(own * record.scores[-1] + (1 - own) * (usual + lead))
        return scores
