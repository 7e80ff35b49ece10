"""What other subjects' trials say of a recipe. Only validation scores of the same outer fold are compared."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean

from models.recipe import Recipe
from search.tuning.trial import TrialResult

# A subject's own score counts for half with so many epochs of each class.
_EPOCHS_FOR_HALF = 30
# Until others have tried it, a recipe that a sampler found is expected to fall short by this share.
_UNPROVEN = 0.3


def own_share(epochs_a_class: float) -> float:
    """Returns how much a subject's own validation counts, against what holds for everyone."""
    return epochs_a_class / (epochs_a_class + _EPOCHS_FOR_HALF)


def usual_score(records: Iterable[TrialResult], portfolio: Sequence[Recipe]) -> float:
    """Returns the portfolio's mean for one subject, which says how hard that subject is."""
    scores = [record.scores[-1] for record in records if record.can_win and record.recipe in portfolio]
    return fmean(scores) if scores else 0.0


class Experience:
    def __init__(self, others: Iterable[Sequence[TrialResult]], portfolio: Sequence[Recipe]) -> None:
        """`others` holds each other subject's plain trials."""
        self._portfolio = portfolio
        self._leads, self._recipes = defaultdict[str, list[float]](list), dict[str, Recipe]()
        for records in others:
            usual = usual_score(records, portfolio)
            for record in (record for record in records if record.scores and record.state != "failed"):
                lead = record.scores[-1] - usual
                # One that ASHA stopped was behind, whatever its few folds scored.
                self._leads[record.proposed].append(lead if record.can_win else min(lead, 0.0))
                self._recipes[record.proposed] = record.recipe

    def promising(self) -> list[Recipe]:
        """Returns the recipes that beat the portfolio elsewhere, the surest first."""
        leads = {key: sum(own) / (len(own) + 1) for key, own in self._leads.items()}
        return [self._recipes[key] for key in sorted(leads, key=lambda key: -leads[key]) if leads[key] > 0]

    def expected(self, pool: Sequence[TrialResult], epochs_a_class: float) -> list[float]:
        """Returns each trial's score, drawn to what its recipe does for everyone: the more, the fewer the epochs."""
        usual, own = usual_score(pool, self._portfolio), own_share(epochs_a_class)
        scores = []
        for record in pool:
            leads = self._leads.get(record.proposed, [])
            first_guess = 0.0 if record.recipe in self._portfolio else -_UNPROVEN * max(usual, 0.0)
            scores.append(own * record.scores[-1] + (1 - own) * (usual + fmean([first_guess, *leads])))
        return scores
