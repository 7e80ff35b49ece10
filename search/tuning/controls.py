"""Further draws of `copy` and `placebo`, so that their heatmap cells show a bias and not one twin's luck."""

from collections import Counter
from collections.abc import Iterator, Sequence

from models.recipe import NONE, Recipe
from search.tuning.space import SearchSpace, preferring
from search.tuning.trial import TrialResult

MOST_DRAWS = 24
# Of what the augmented arm has spent.
SHARE = 0.15


def further_draws(space: SearchSpace, plain: Sequence[TrialResult], made: Sequence[TrialResult]) -> Iterator[Recipe]:
    """Yields each control with one plain recipe after another, the classifiers taking turns.

    Draws that share a twin share its luck, and the best twin is the luckiest, so the recipes go in the order in which
    they were tried, whatever they scored. `made` holds the controls' trials so far.
    """
    for control in sorted(space.controls, key=lambda name: sum(one.recipe.augmenter == name for one in made)):
        names, own = space.classifiers_for(control), [one for one in made if one.recipe.augmenter == control]
        if len(own) >= MOST_DRAWS:
            continue
        names = [name for name in names if not space.methods[name].kind.network] or names
        classifiers = Counter(one.recipe.classifier for one in own)
        twins = Counter(one.recipe.twin().model_dump_json() for one in own)
        tried = sorted(
            (one for one in plain if one.scores and one.recipe.classifier in names and one.recipe.transfer == NONE),
            key=lambda one: (classifiers[one.recipe.classifier], twins[one.recipe.model_dump_json()], one.number),
        )
        for record in tried:
            wishes = {**record.recipe.params(), "augmenter": control, f"{control}.repeat": len(own)}
            yield space.draw(preferring(wishes), augmented=True)
