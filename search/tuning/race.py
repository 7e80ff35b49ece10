"""A race is the search of one group and arm: its plan, its sampler and its ASHA rungs."""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from statistics import fmean
from types import SimpleNamespace

from ray.tune.schedulers import ASHAScheduler

from models.portfolio import reference_recipe
from models.recipe import NONE, Recipe
from search.config.sections import SearchOptions
from search.problems.key import ProblemKey
from search.trials.trial import Proposal, Trial, TrialProgress, TrialResult
from search.tuning.grid import grid, trial_of
from search.tuning.groups import Group
from search.tuning.plan import augmented_plan, plain_plan, starting_with
from search.tuning.sampler import METRIC, Sampler

# An arm has stopped paying after so many sampled trials that did not raise its best score by this much.
PATIENCE, _REAL_GAIN = 100, 0.005
# After its opening, the plan has every third trial.
PLAN_TURN = 3
# The space is taken to be used up after so many repeats in a row. TPE makes the first few attempts.
_ATTEMPTS, _INFORMED_ATTEMPTS = 40, 8
_LEADERS = 5


def group_scores(rows: Sequence[TrialProgress]) -> list[float]:
    """Returns a trial's mean score after each fold. A failure, or a generator that did not learn, scores as chance."""

    def after(row: TrialProgress, fold: int) -> float:
        if (row.error is not None and fold > len(row.scores)) or (row.unlearned and fold >= len(row.scores)):
            return 0.0
        return row.scores[:fold][-1]

    return [fmean(after(row, fold + 1) for row in rows) for fold in range(max(len(row.scores) for row in rows))]


class Race:
    """Proposes one arm's trials for a group, and says which of them ASHA stops.

    It learns only through `finish`, from live trials or from the ledger, so a resumed study goes on as an unbroken one
    would.
    """

    def __init__(
        self,
        group: Group,
        arm: str,
        config: SearchOptions,
        scale: float,
        plain: "Race | None" = None,
        method: str | None = None,
    ) -> None:
        """`scale` is the training scale. An augmented race is also given the `plain` race of its group.

        Under --compare, a race tries only one `method`.
        """
        self.method, self.space = method, group.space.only(method) if method else group.space
        self.group, self.arm, self.plain, self._config, self._scale = group, arm, plain, config, scale
        self.samples = arm != "reference" and config.sampler != "grid"
        self.limit = 0 if not group.n_folds else 1 if arm == "reference" else config.trials or math.inf
        """The most trials of a problem. A resumed study thus keeps the reference that it has scored."""
        self.opening, self._later = self._plan()
        self.running: dict[int, Trial] = {}
        self.closed = False
        """Whether it has nothing left to try, or no time left."""
        self.finished, self.cost, self.plan_lead = 0, 0.0, 0.0
        """`plan_lead` is how much more the planned trials have cost than the sampled ones."""
        self._results = defaultdict[str, dict[ProblemKey, TrialResult]](dict)
        self._counts, self._next_number = Counter[ProblemKey](), 0
        self._costs = defaultdict[str, list[float]](list)
        self._complete: list[tuple[float, Recipe]] = []
        """The score and the recipe of each trial that can win."""
        self._twins: list[Proposal] = []
        self._asked: dict[int, str] = {}
        self._best, self._fruitless = -math.inf, list[float]()
        self._asha = ASHAScheduler(metric=METRIC, mode="max", max_t=max(1, group.n_folds), reduction_factor=2)

    def _plan(self) -> tuple[list[Proposal], list[Proposal]]:
        space, augmented = self.space, self.arm == "augmented"
        if self.arm == "reference":
            return [Proposal(recipe=reference_recipe(space.task))], []
        if not self.samples:
            return grid(space, self._config, self._scale, augmented=augmented), []
        plan = augmented_plan(space, len(self.group.problems)) if augmented else plain_plan(space)
        plan = starting_with(plan, self.group.problems[0].start, space, augmented=augmented)
        return list(map(self._trial_of, plan.opening)), list(map(self._trial_of, plan.later))

    def _trial_of(self, recipe: Recipe, origin: str | None = None) -> Proposal:
        trial = trial_of(self.space, self._config, self._scale, recipe)
        return trial.model_copy(update={"origin": origin or "plan"})

    @cached_property
    def sampler(self) -> Sampler:
        """The race's Optuna sampler. It does not propose controls, unless there is no other augmenter."""
        space = self.space
        contenders = tuple(name for name in space.augmenters if name not in space.controls)
        return Sampler(replace(space, augmenters=contenders or space.augmenters), augmented=self.arm == "augmented")

    @property
    def started(self) -> int:
        return self.finished + len(self.running)

    @property
    def open(self) -> bool:
        return not self.closed and any(self._counts[problem.key] < self.limit for problem in self.group.problems)

    @property
    def mean_cost(self) -> float:
        return self.cost / max(1, self.finished)

    def settled(self, since: float) -> bool:
        """Says whether the last `PATIENCE` sampled trials brought no gain, and all ended after `since` seconds."""
        return len(self._fruitless) >= PATIENCE and self._fruitless[-PATIENCE] > since

    def start(self, *, planned: bool = True) -> Trial | None:
        """Starts and returns the next trial, if any. Unless `planned`, the plan waits until the sampler runs dry."""
        number = self._next_number
        for config in self._candidates(number, planned):
            if folds := self._untried_problems(config):
                self._next_number += 1
                self._counts.update(folds.keys())
                self.running[number] = Trial(number, config, folds)
                return self.running[number]
        self.closed = True
        return None

    def _candidates(self, number: int, planned: bool) -> Iterator[Proposal]:
        if planned:
            yield from _consumed(self.opening)
        yield from _consumed(self._twins)
        if planned and number % PLAN_TURN == 0:
            yield from _consumed(self._later)
        if self.samples:
            yield from self._sampled(number)
        yield from _consumed(self.opening)
        yield from _consumed(self._later)

    def _untried_problems(self, config: Proposal) -> dict[ProblemKey, int]:
        """Returns the problems that have not tried this recipe and still may, each with its number of folds."""
        if any(trial.config.key == config.key for trial in self.running.values()):
            return {}
        tried = self._results.get(config.key, {})
        wanting = (one for one in self.group.problems if one.key not in tried and self._counts[one.key] < self.limit)
        return {problem.key: problem.n_folds for problem in wanting}

    def _sampled(self, number: int) -> Iterator[Proposal]:
        """Yields the sampler's proposals until one is taken."""
        rng = random.Random(self.group.problems[0].key.seed(self._config.seed, self.arm, str(number)))
        for attempt in range(_ATTEMPTS):
            like, kept = self._fixed(rng)
            tpe = self._config.sampler == "tpe" and attempt < _INFORMED_ATTEMPTS
            name = self._asked[number] = f"{number}.{attempt}"
            recipe = self.sampler.ask(name, rng.getrandbits(31), like, kept, tpe=tpe)
            # A method that costs twice the arm's average is passed over half the time.
            cost = max(fmean(self._costs.get(method) or [0]) for method in _methods(recipe))
            if rng.random() * cost <= self.mean_cost or attempt > _ATTEMPTS / 2:
                # ASHA must not stop what the plan would have run on every fold.
                planned = any(one.recipe == recipe for one in (*self.opening, *self._later))
                yield self._trial_of(recipe, "plan" if planned else "sampler")
            self.sampler.withdraw(self._asked.pop(number))

    def _fixed(self, rng: random.Random) -> tuple[Recipe | None, Callable[[str], bool]]:
        """Returns what `_share` fixes for half of the proposals. In the others, Optuna chooses everything."""
        return self._share(rng) if rng.random() < 0.5 else (None, lambda name: False)

    def _leaders(self, augmenter: str) -> list[Recipe]:
        """Returns the complete plain recipes that can learn from the augmenter, the best first."""
        assert self.plain
        usable = self.space.classifiers_for(augmenter)
        return [
            recipe for _, recipe in sorted(self.plain._complete, key=lambda one: -one[0]) if recipe.classifier in usable
        ]

    def _share(self, rng: random.Random) -> tuple[Recipe, Callable[[str], bool]]:
        """Returns a recipe, and which of its parameters Optuna must keep, so that TPE cannot settle on one method.

        The plain arm gives each classifier an equal share. The augmented arm does so for each generator, and pairs it
        with a leading plain trial, so that it does not lose for want of a tuned classifier.
        """
        space = self.space
        if self.plain is None:
            return Recipe(classifier=rng.choice(space.classifiers_for(NONE))), "classifier".__eq__
        contenders = [name for name in space.augmenters if name not in space.controls]
        augmenter = rng.choice(space.generators or contenders or space.augmenters)
        if not (leaders := self._leaders(augmenter)[:_LEADERS]):
            return Recipe(classifier=space.classifiers[0], augmenter=augmenter), "augmenter".__eq__
        twin = rng.choice(leaders)
        kept = ("augmenter", "classifier", "transfer", twin.classifier, twin.transfer)
        return twin.model_copy(update={"augmenter": augmenter}), lambda name: name.partition(".")[0] in kept

    def promotes(self, number: int, rows: Sequence[TrialProgress], fold: int) -> bool:
        """Reports a trial's score after this fold to ASHA, and says whether the trial may go on."""
        scores = group_scores(rows)
        if len(scores) < fold or not self._competes(rows):
            return True
        trial = SimpleNamespace(trial_id=number)
        if fold == 1:
            self._asha.on_trial_add(None, trial)
        result = {METRIC: scores[fold - 1], "training_iteration": fold}
        return self._asha.on_trial_result(None, trial, result) == ASHAScheduler.CONTINUE

    def _competes(self, rows: Sequence[TrialProgress]) -> bool:
        """Says whether a trial is ranked with the others. Controls are not, nor is a trial on part of the group."""
        return len(rows) == len(self.group.problems) and rows[0].recipe.augmenter not in self.space.controls

    def forget(self, trial: Trial) -> None:
        """Withdraws a running trial that will leave no record."""
        self._counts.subtract(self.running.pop(trial.number).folds.keys())
        if name := self._asked.pop(trial.number, None):
            self.sampler.withdraw(name)

    def replay(self, records: Iterable[TrialResult]) -> None:
        """Restores the race from its rows of the ledger."""
        trials = defaultdict[str, list[TrialResult]](list)
        for record in records:
            trials[record.proposed].append(record)
        for rows in trials.values():
            self._counts.update(row.key for row in rows)
            for fold in range(len(group_scores(rows))):
                self.promotes(-1 - self.finished, rows, fold + 1)
            self.finish(rows)
        self.opening = list(filter(self._untried_problems, self.opening))

    def finish(self, rows: Sequence[TrialResult]) -> None:
        """Learns from a finished trial, which has a row for each problem.

        With --trials every trial costs the same, so that no timing can change the search.
        """
        first, scores = rows[0], group_scores(rows)
        self.running.pop(first.number, None)
        self._results[first.proposed] |= {row.key: row for row in rows}
        self._next_number = max(self._next_number, *(row.number + 1 for row in rows))
        cost = 1.0 if self._config.trials else sum(row.seconds for row in rows) / len(self.group.problems)
        self.finished, self.cost = self.finished + 1, self.cost + cost
        self.plan_lead += -cost if first.origin == "sampler" else cost
        for method in _methods(first.recipe):
            self._costs[method].append(cost)
        name = self._asked.pop(first.number, None)
        if self.samples and self._competes(rows):
            complete = any(row.can_win for row in rows) and not any(row.stopped_by in ("asha", "time") for row in rows)
            if name is None:
                self.sampler.add_known(name := f"entered {self.finished}", first.recipe)
            self.sampler.tell(name, scores, complete=complete)
            self._note(first, scores[-1] if complete else None)
        elif name:
            self.sampler.withdraw(name)

    def _note(self, row: TrialResult, score: float | None) -> None:
        """Updates the best score and the count of fruitless trials, and queues an augmented trial's twin."""
        if score is not None:
            self._complete.append((score, row.recipe))
        if score is not None and self.plain:
            # Settings that suit the classifier must not count as a gain from augmentation. Their scores are cached.
            self.plain._twins.append(self._trial_of(row.recipe.twin(), row.origin))
        if score is not None and score > self._best + _REAL_GAIN:
            self._best, self._fruitless = score, []
        elif row.origin == "sampler":
            self._fruitless.append(row.elapsed)


def _methods(recipe: Recipe) -> set[str]:
    return {recipe.augmenter, recipe.classifier, recipe.transfer} - {NONE}


def _consumed(queue: list[Proposal]) -> Iterator[Proposal]:
    while queue:
        yield queue.pop(0)
