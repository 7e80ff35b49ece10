"""Further draws of `copy` and `placebo`, so that their heatmap cells show a bias and not one twin's luck."""

from collections import Counter
from collections.abc import Iterator, Sequence

from models.recipe import NONE, Recipe
from search.tuning.space import SearchSpace, preferring
from search.tuning.trial import TrialResult

# One draw moves a score by about 3 points, so the mean of these has a standard error of half a point.
MOST_DRAWS = 40
# Of what the augmented arm has spent.
SHARE = 0.15


def further_draws(space: SearchSpace, plain: Sequence[TrialResult], made: Sequence[TrialResult]) -> Iterator[Recipe]:
    """Yields each control with one plain recipe after another, the classifiers taking turns.

    Draws that share a twin share its luck, and the best twin is the luckiest, so the recipes go in the order in which
    they were tried, whatever they scored. `made` holds the controls' trials so far.
    """
    for control in sorted(space.controls, key=lambda name: sum(one.recipe.augmenter == name for one in made)):
        own = [one for one in made if one.recipe.augmenter == control]
        if len(own) >= MOST_DRAWS:
            continue
        classifiers = Counter(one.recipe.classifier for one in own)
        twins = Counter(one.recipe.twin().model_dump_json() for one in own)
        tried = sorted(
            _quickest(space, space.classifiers_for(control), plain),
            key=lambda one: (classifiers[one.recipe.classifier], twins[one.recipe.model_dump_json()], one.number),
        )
        for record in tried:
            wishes = {**record.recipe.params(), "augmenter": control, f"{control}.repeat": len(own)}
            yield space.draw(preferring(wishes), augmented=True)


def _quickest(space: SearchSpace, classifiers: Sequence[str], plain: Sequence[TrialResult]) -> list[TrialResult]:
    """Leaves out networks and transfer, as far as the space has anything else."""
    names = space.without_networks(classifiers) or classifiers
    scored = [one for one in plain if one.scores and one.recipe.classifier in names]
    return [one for one in scored if one.recipe.transfer == NONE] or scored
