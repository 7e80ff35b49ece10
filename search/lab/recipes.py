"""The recipes that served a study's subjects, and their weights for a new person."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, median

import numpy as np
from numpy.typing import NDArray

from models.pipeline import Vote, log_probabilities, predict_by_recording, soft_vote
from models.recipe import Recipe
from reports.measures.statistics import Estimate
from search.explanation.probe import estimate_of
from search.problems.problem import Problem
from search.selection import arms, ensemble
from search.selection.standings import Standings
from search.trials.context import CacheAccess, WorkerContext
from search.trials.process import reseeded
from search.trials.trial import Proposal, TrialResult, pack
from search.tuning.groups import Group

# The processor time for validating and fitting, as the study's ledger predicts it. No clock has a say.
_SECONDS, _FEWEST = 7.0, 3

Members = list[tuple[Recipe, Vote]]


@dataclass(frozen=True)
class Known:
    """A recipe, with its mean weight in the subjects' ensembles, its usual temperature and its costs."""

    recipe: Recipe
    vote: Vote
    seconds_per_fold: float
    window_seconds: float | None


def known_recipes(voters: Sequence[Problem], records: Sequence[TrialResult], *, borrowing: bool) -> list[Known]:
    """Selects the ensembles of these subjects from their trials, as one group, and returns all their members.

    The heaviest come first. Without `borrowing`, a recipe loses its transfer.
    """
    group, by_trial = Group(tuple(voters)), {record.trial: record for record in records}
    chosen = [own["exported"] for own in arms.choose(group, Standings([group], records)).values() if "exported" in own]
    uses = defaultdict[str, list[tuple[Recipe, Vote, TrialResult | None]]](list)
    for choice in chosen:
        for (recipe, vote), trial in zip(choice.members, choice.trials or [-1], strict=True):
            recipe = recipe if borrowing else recipe.alone()
            uses[Proposal(recipe=recipe).key].append((recipe, vote, by_trial.get(trial)))
    known = []
    for own in uses.values():
        votes, rows = [vote for _, vote, _ in own], [row for *_, row in own if row]
        vote = Vote(median(one.temperature for one in votes), sum(one.weight for one in votes) / len(chosen))
        seconds = median([row.seconds_per_fold for row in rows] or [0.0])
        known.append(Known(own[0][0], vote, seconds, rows[0].window_seconds if rows else None))
    return sorted(known, key=lambda one: -round(one.vote.weight, 9))


def affordable(known: Sequence[Known], problem: Problem, voters: Sequence[Problem]) -> list[Known]:
    """Returns the heaviest recipes that can be validated and fitted in a few seconds."""
    size = max(0.5, problem.training_bytes / fmean(one.training_bytes for one in voters))
    kept, left = list[Known](), _SECONDS
    for one in known:
        cost = one.seconds_per_fold * size * (problem.n_folds + 1)
        if cost <= left or len(kept) < _FEWEST:
            kept.append(one)
            left -= cost
    return kept


def weighed(known: Sequence[Known], problem: Problem, context: WorkerContext) -> tuple[Members, Estimate | None]:
    """Returns the new person's members, and the validation score of the group's weights on their folds.

    That score leaves out the person's own selection, which would make it optimistic. Without folds, the group decides.
    """
    pool = []
    for one in known if problem.n_folds else ():
        try:
            log_p = pack(_out_of_fold(one.recipe, problem, context))
        except (ValueError, ArithmeticError, RuntimeError):  # some recipes cannot learn from so few epochs
            continue
        fields = {"recipe": one.recipe, "log_p": log_p, "window_seconds": one.window_seconds}
        pool.append((one, TrialResult.model_construct(proposed=Proposal(recipe=one.recipe).key, **fields)))  # type: ignore[arg-type]
    if not pool:
        kept = known[: ensemble.MOST_MEMBERS]
        total = sum(one.vote.weight for one in kept)
        return [(one.recipe, one.vote._replace(weight=one.vote.weight / total)) for one in kept], None
    windows = context.validation_windows(problem.key)
    windows = windows.viewing(np.sort(np.concatenate([windows.fold(number)[1] for number in range(problem.n_folds)])))
    library, total = ensemble.Library([row for _, row in pool], windows.y), sum(one.vote.weight for one, _ in pool)
    of_the_group = {row.proposed: one.vote.weight / total for one, row in pool}

    def votes(weights: ensemble.Weights) -> dict[str, Vote]:
        return dict(zip(weights, map(Vote, library.temperatures(weights), weights.values()), strict=True))

    expected = soft_vote([(library.log_p[name], vote) for name, vote in votes(of_the_group).items()])
    own = ensemble.weigh(library, of_the_group, of_the_group, problem.n_validation_epochs, live=problem.live)
    members = [(library.records[name].recipe, vote) for name, vote in votes(own).items()]
    return members, estimate_of(problem.task, expected, windows)


def _out_of_fold(recipe: Recipe, problem: Problem, context: WorkerContext) -> NDArray[np.float64]:
    windows, rows, parts = context.validation_windows(problem.key), [], []
    for number in range(problem.n_folds):
        pipeline, held = context.fold(problem.key, windows, number, CacheAccess(context.cache, "calibrate"))
        with reseeded(pipeline.task.seed):
            fitted = pipeline.fit(recipe)
        parts.append(predict_by_recording(log_probabilities, fitted, held.X, held.index["recording"].to_numpy()))
        rows.append(held.index.index.to_numpy())
    return np.concatenate(parts)[np.argsort(np.concatenate(rows))]
